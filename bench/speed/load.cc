// Predicts and observes synthetic events against a server on loopback, and prints one JSON object.
// Any failed call or row ends the run with an error.
//
// Without --rate the loop is closed: --in_flight predictions at a time, as fast as they return.
// With it the loop is open: predictions leave at Poisson times, whatever the server does.

#include <grpcpp/grpcpp.h>
#include <sys/prctl.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <memory>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include "absl/flags/flag.h"
#include "absl/flags/parse.h"
#include "bench/speed/requests.h"
#include "calibrant/v1/service.grpc.pb.h"

ABSL_FLAG(int, port, 50051, "The server's port on 127.0.0.1");
ABSL_FLAG(size_t, events, 100'000, "Events to predict and observe");
ABSL_FLAG(size_t, batch, 0, "Events in a batch; 0 for single calls");
ABSL_FLAG(size_t, streams, 1, "Streams to create, and to use in turn");
ABSL_FLAG(size_t, in_flight, 8, "Prediction calls at a time, in a closed loop");
ABSL_FLAG(double, rate, 0, "Prediction calls a second, in an open loop");
ABSL_FLAG(size_t, delay, 1'000, "Events that are predicted before an event's outcome is sent");
ABSL_FLAG(size_t, scatter, 1,
          "Outcomes come in no order within each run of so many events of one stream, which is at "
          "most half the delay");

namespace calibrant::bench {
namespace {

using Clock = std::chrono::steady_clock;
using Stub = v1::CalibrationService::Stub;

constexpr size_t kDistinctEvents = 32'768;
constexpr size_t kValues = 5;
constexpr auto kCallDeadline = std::chrono::minutes(2);

[[noreturn]] void Fail(const std::string& message) {
  std::fprintf(stderr, "%s\n", message.c_str());
  std::_Exit(1);
}

double Seconds(Clock::duration duration) { return std::chrono::duration<double>(duration).count(); }

struct Call {
  virtual ~Call() = default;
  virtual bool Applied() const = 0;

  size_t number = 0;
  bool predicts = false;
  Clock::time_point start;
  grpc::ClientContext context;
  grpc::Status status;
};

template <typename Response>
struct CallWith final : Call {
  bool Applied() const override { return AllApplied(response); }

  Response response;
};

std::vector<std::string> CreateStreams(Stub& stub) {
  std::vector<std::string> ids;
  const std::string prefix = "speed-" + std::to_string(std::random_device()()) + "-";
  while (ids.size() < absl::GetFlag(FLAGS_streams)) {
    v1::CreateStreamRequest request;
    request.set_stream_id(ids.emplace_back(prefix + std::to_string(ids.size())));
    for (const char* name : kAttributes) request.mutable_config()->add_attributes(name);
    grpc::ClientContext context;
    context.set_deadline(std::chrono::system_clock::now() + kCallDeadline);
    v1::Stream stream;
    const grpc::Status status = stub.CreateStream(&context, request, &stream);
    if (!status.ok()) Fail(status.error_message());
  }
  return ids;
}

template <typename Requests, auto kPredict, auto kObserve>
class Load {
 public:
  Load(Stub* stub, size_t rows)
      : stub_(stub),
        rows_(rows),
        calls_(std::max<size_t>(2, absl::GetFlag(FLAGS_events) / rows)),
        streams_(CreateStreams(*stub)),
        pool_(std::clamp<size_t>(kDistinctEvents / rows, 1, calls_)) {
    const std::vector<Sample> samples = MakeTraffic(pool_.size() * rows, kValues);
    for (size_t i = 0; i < samples.size(); ++i) pool_[i / rows].Add(samples[i]);
    latencies_.reserve(calls_);
  }

  void Run() {
    const double rate = absl::GetFlag(FLAGS_rate);
    const size_t in_flight = absl::GetFlag(FLAGS_in_flight);
    // Outcomes wait for the disk, so more of them are in flight; a backlog pauses predictions.
    const size_t most_outcomes = 8 * in_flight;
    const size_t delay = absl::GetFlag(FLAGS_delay) / rows_;
    const Clock::time_point start = Clock::now();
    Clock::time_point half_way;
    std::jthread sender;
    if (rate > 0) sender = std::jthread([&] { SendAtRate(rate); });

    std::deque<size_t> awaited;
    size_t sent = 0, outcomes_sent = 0, observed = 0;
    while (observed < calls_) {
      const size_t predicted = latencies_.size();
      while (awaited.size() > (predicted < calls_ ? delay : 0) &&
             outcomes_sent - observed < most_outcomes) {
        Observe(awaited.front());
        awaited.pop_front();
        ++outcomes_sent;
      }
      while (rate == 0 && sent < calls_ && sent - predicted < in_flight &&
             awaited.size() <= delay) {
        Predict(sent++, Clock::now());
      }
      const std::unique_ptr<Call> call = Receive();
      if (call->predicts) {
        latencies_.push_back(Seconds(Clock::now() - call->start));
        awaited.push_back(call->number);
      } else {
        ++observed;
      }
      if (latencies_.size() + observed == calls_) half_way = Clock::now();
    }
    Print(Seconds(Clock::now() - start), Seconds(Clock::now() - half_way));
  }

 private:
  void SendAtRate(double rate) {
    prctl(PR_SET_TIMERSLACK, 1);
    std::mt19937_64 random(1);
    std::exponential_distribution<double> gap(rate);
    Clock::time_point due = Clock::now();
    for (size_t number = 0; number < calls_; ++number) {
      due += std::chrono::nanoseconds(static_cast<int64_t>(gap(random) * 1e9));
      // A backlog counts against the server, but the time that this thread takes to wake does not.
      const bool behind = Clock::now() > due;
      std::this_thread::sleep_until(due);
      Predict(number, behind ? due : Clock::now());
    }
  }

  void Predict(size_t number, Clock::time_point start) {
    auto call = std::make_unique<CallWith<typename Requests::PredictResponse>>();
    call->predicts = true;
    call->start = start;
    Send(kPredict, number, &pool_[number % pool_.size()].predict, call.release());
  }

  void Observe(size_t number) {
    auto call = std::make_unique<CallWith<typename Requests::ObserveResponse>>();
    Send(kObserve, number, &pool_[number % pool_.size()].observe, call.release());
  }

  // A last run that is not whole stays in order.
  size_t Scattered(size_t event) const {
    if (scatter_ == 1 || event - event % scatter_ + scatter_ > calls_ * rows_) return event;
    return ScatteredInRuns(event, scatter_);
  }

  // The queue owns `call` until Receive.
  void Send(auto method, size_t number, auto* request, auto* call) {
    request->set_stream_id(streams_[number % streams_.size()]);
    size_t event = number * rows_;
    WriteEventIds([&] { return call->predicts ? event++ : Scattered(event++); }, request);
    call->number = number;
    call->context.set_deadline(std::chrono::system_clock::now() + kCallDeadline);
    (stub_->*method)(&call->context, *request, &queue_)
        ->Finish(&call->response, &call->status, static_cast<Call*>(call));
  }

  std::unique_ptr<Call> Receive() {
    void* tag = nullptr;
    bool ok = false;
    if (!queue_.Next(&tag, &ok) || !ok) Fail("the completion queue failed");
    std::unique_ptr<Call> call(static_cast<Call*>(tag));
    if (!call->status.ok()) Fail(call->status.error_message());
    if (!call->Applied()) Fail("a row was not applied");
    return call;
  }

  void Print(double seconds, double second_half_seconds) {
    // The first tenth warms the server up.
    latencies_.erase(latencies_.begin(), latencies_.begin() + calls_ / 10);
    std::ranges::sort(latencies_);
    const auto microseconds = [&](size_t percent) {
      return 1e6 * latencies_[latencies_.size() * percent / 100];
    };
    const auto events = static_cast<double>(calls_ * rows_);
    std::printf(
        "{\"seconds\": %.4f, \"events_per_second\": %.0f, \"steady_events_per_second\": %.0f, "
        "\"p50_us\": %.1f, \"p99_us\": %.1f}\n",
        seconds, events / seconds, events / 2 / second_half_seconds, microseconds(50),
        microseconds(99));
  }

  Stub* const stub_;
  const size_t rows_;
  const size_t scatter_ = absl::GetFlag(FLAGS_scatter);
  const size_t calls_;  // Of each of the two kinds.
  const std::vector<std::string> streams_;
  std::vector<Requests> pool_;
  std::vector<double> latencies_;
  grpc::CompletionQueue queue_;
};

void RunLoad() {
  if (absl::GetFlag(FLAGS_streams) == 0 || absl::GetFlag(FLAGS_in_flight) == 0 ||
      absl::GetFlag(FLAGS_scatter) == 0 || !(absl::GetFlag(FLAGS_rate) >= 0)) {
    Fail("--streams, --in_flight and --scatter must be positive, and --rate must not be negative");
  }
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  Stub stub(grpc::CreateCustomChannel("127.0.0.1:" + std::to_string(absl::GetFlag(FLAGS_port)),
                                      grpc::InsecureChannelCredentials(), arguments));
  if (const size_t rows = absl::GetFlag(FLAGS_batch); rows > 0) {
    Load<BatchRequests, &Stub::AsyncBatchPredict, &Stub::AsyncBatchObserve>(&stub, rows).Run();
  } else {
    Load<SingleRequests, &Stub::AsyncPredict, &Stub::AsyncObserve>(&stub, 1).Run();
  }
}

}  // namespace
}  // namespace calibrant::bench

int main(int argc, char** argv) {
  absl::ParseCommandLine(argc, argv);
  calibrant::bench::RunLoad();
}
