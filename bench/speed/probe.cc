// Makes or probes one stream of 50,000 groups, on a server on loopback. Any failure ends the run.
//
// With --fill it predicts and observes so many events. Otherwise it sends single predictions at
// Poisson times, whatever the server does, until its input is closed. Then it prints a line for
// each: when it was due and when it was answered, in seconds of CLOCK_MONOTONIC.

#include <grpcpp/grpcpp.h>
#include <sys/prctl.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <memory>
#include <random>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "absl/flags/flag.h"
#include "absl/flags/parse.h"
#include "bench/speed/requests.h"
#include "calibrant/v1/service.grpc.pb.h"

ABSL_FLAG(int, port, 50051, "The server's port on 127.0.0.1");
ABSL_FLAG(std::string, stream, "large", "A stream with the attributes of traffic.h");
ABSL_FLAG(size_t, first, 0, "The number of the first event, which gives its id");
ABSL_FLAG(size_t, fill, 0, "Events to predict and observe in batches");
ABSL_FLAG(double, rate, 2'000, "Predictions a second");

namespace calibrant::bench {
namespace {

using Clock = std::chrono::steady_clock;
using Stub = v1::CalibrationService::Stub;

constexpr size_t kValues = 58;  // Enough for 50,809 groups, which the default limit cuts short.
constexpr size_t kBatchRows = 1'000;
constexpr size_t kDistinctProbes = 8'192;

void Prepare(size_t first_event, auto& request, grpc::ClientContext& context) {
  request.set_stream_id(absl::GetFlag(FLAGS_stream));
  WriteEventIds([&] { return first_event++; }, &request);
  context.set_deadline(std::chrono::system_clock::now() + std::chrono::minutes(2));
}

void Check(const grpc::Status& status, const auto& response) {
  if (status.ok() && AllApplied(response)) return;
  std::fprintf(stderr, "a call was not applied: %s\n", status.error_message().c_str());
  std::_Exit(1);
}

template <typename Request, typename Response>
void Send(Stub& stub, grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&, Response*),
          size_t first_event, Request& request) {
  grpc::ClientContext context;
  Prepare(first_event, request, context);
  Response response;
  Check((stub.*method)(&context, request, &response), response);
}

void Fill(Stub& stub, size_t first, size_t count) {
  const std::vector<Sample> samples = MakeTraffic(first + count, kValues);
  for (size_t start = first; start < samples.size(); start += kBatchRows) {
    BatchRequests batch;
    for (size_t i = start; i < std::min(start + kBatchRows, samples.size()); ++i) {
      batch.Add(samples[i]);
    }
    Send(stub, &Stub::BatchPredict, start, batch.predict);
    Send(stub, &Stub::BatchObserve, start, batch.observe);
  }
}

struct Call {
  Clock::time_point due;
  grpc::ClientContext context;
  grpc::Status status;
  v1::PredictResponse response;
};

void Probe(Stub& stub, size_t first, double rate) {
  std::deque<SingleRequests> pool;
  for (const Sample& sample : MakeTraffic(kDistinctProbes, kValues)) {
    pool.emplace_back().Add(sample);
  }
  std::atomic<bool> closed = false;
  const std::jthread reader([&] {
    while (std::getchar() != EOF) continue;
    closed = true;
  });
  Send(stub, &Stub::Predict, first, pool[0].predict);
  std::puts("connected");
  std::fflush(stdout);

  grpc::CompletionQueue queue;
  const std::jthread sender([&] {
    prctl(PR_SET_TIMERSLACK, 1);
    std::mt19937_64 random(1);
    std::exponential_distribution<double> gap(rate);
    Clock::time_point due = Clock::now();
    for (size_t number = first + 1; !closed; ++number) {
      auto* call = new Call;  // The queue owns it.
      call->due = due += std::chrono::nanoseconds(static_cast<int64_t>(gap(random) * 1e9));
      v1::PredictRequest& request = pool[number % pool.size()].predict;
      Prepare(number, request, call->context);
      std::this_thread::sleep_until(due);
      stub.AsyncPredict(&call->context, request, &queue)
          ->Finish(&call->response, &call->status, call);
    }
    queue.Shutdown();
  });
  std::deque<std::pair<Clock::time_point, Clock::time_point>> times;
  void* tag = nullptr;
  for (bool ok = false; queue.Next(&tag, &ok);) {
    const std::unique_ptr<Call> call(static_cast<Call*>(tag));
    times.emplace_back(call->due, Clock::now());
    Check(call->status, call->response);
  }
  const auto seconds = [](Clock::time_point time) {
    return std::chrono::duration<double>(time.time_since_epoch()).count();
  };
  for (const auto& [due, end] : times) std::printf("%.6f %.6f\n", seconds(due), seconds(end));
}

void RunProbe() {
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  Stub stub(grpc::CreateCustomChannel("127.0.0.1:" + std::to_string(absl::GetFlag(FLAGS_port)),
                                      grpc::InsecureChannelCredentials(), arguments));
  if (const size_t count = absl::GetFlag(FLAGS_fill); count > 0) {
    Fill(stub, absl::GetFlag(FLAGS_first), count);
  } else {
    Probe(stub, absl::GetFlag(FLAGS_first), absl::GetFlag(FLAGS_rate));
  }
}

}  // namespace
}  // namespace calibrant::bench

int main(int argc, char** argv) {
  absl::ParseCommandLine(argc, argv);
  calibrant::bench::RunProbe();
}
