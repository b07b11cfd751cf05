// Predicts and observes on several streams of one StreamService, with no gRPC, and prints one JSON
// object. Each stream has a thread that keeps it busy. Any failed call or row ends the run.

#include <spdlog/spdlog.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <deque>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "absl/flags/flag.h"
#include "absl/flags/parse.h"
#include "bench/speed/requests.h"
#include "server/storage/memory_store.h"
#include "server/storage/rocks_store.h"
#include "server/streams/stream_service.h"

ABSL_FLAG(size_t, events, 100'000, "Events to predict and observe on each stream");
ABSL_FLAG(size_t, batch, 0, "Events in a batch; 0 for single calls");
ABSL_FLAG(size_t, streams, 1, "Streams, which all work at once");
ABSL_FLAG(std::string, directory, "", "Where the store is; in memory if empty");

namespace calibrant::bench {
namespace {

using server::StreamService;

constexpr size_t kValues = 5;
// Outcomes come so many events late.
constexpr size_t kDistinctEvents = 8'192;
constexpr size_t kMostOpenCalls = 256;
constexpr size_t kMostOpenRows = 4'096;

void Check(const absl::Status& status) {
  if (status.ok()) return;
  std::fprintf(stderr, "%s\n", status.ToString().c_str());
  std::_Exit(1);
}

// One call at a time. It must outlive the service.
template <typename Response>
class Slot {
 public:
  template <typename Request>
  void Send(StreamService& service,
            void (StreamService::*method)(const Request&, Response*, server::Call),
            const Request& request) {
    open_ = 1;
    response_.Clear();
    (service.*method)(request, &response_, {.done = [this](const absl::Status& status) {
                        Check(status);
                        open_ = 0;
                        open_.notify_one();
                      }});
  }

  const Response& Wait() const {
    open_.wait(1);
    return response_;
  }

 private:
  std::atomic<int> open_ = 0;
  Response response_;
};

template <typename Requests, auto kPredict, auto kObserve>
class Feeder {
 public:
  Feeder(StreamService& service, const std::string& id, size_t rows)
      : service_(service), rows_(rows), pool_(std::max<size_t>(4, kDistinctEvents / rows)) {
    const std::vector<Sample> samples = MakeTraffic(pool_.size() * rows, kValues);
    for (size_t i = 0; i < samples.size(); ++i) pool_[i / rows].Add(samples[i]);
    for (Job& job : pool_) {
      job.predict.set_stream_id(id);
      job.observe.set_stream_id(id);
    }
    v1::CreateStreamRequest request;
    request.set_stream_id(id);
    for (const char* name : kAttributes) request.mutable_config()->add_attributes(name);
    creation_.Send(service, &StreamService::CreateStream, request);
    creation_.Wait();
  }

  // Step n sends the outcome of call n - pool_.size(), and then prediction call n.
  void Run(size_t calls) {
    const size_t steps = calls + pool_.size();
    const size_t open = std::clamp<size_t>(kMostOpenRows / rows_, 2, kMostOpenCalls) / 2;
    for (size_t step = 0; step < steps + open; ++step) {
      if (step >= open) Collect(step - open, calls);
      if (step >= steps) continue;
      Job& job = pool_[step % pool_.size()];
      if (step >= pool_.size()) Send(kObserve, step - pool_.size(), job.observe, job.observed);
      if (step < calls) Send(kPredict, step, job.predict, job.predicted);
    }
  }

 private:
  struct Job : Requests {
    Slot<typename Requests::PredictResponse> predicted;
    Slot<typename Requests::ObserveResponse> observed;
  };

  void Send(auto method, size_t number, auto& request, auto& slot) {
    size_t event = number * rows_;
    WriteEventIds([&] { return event++; }, &request);
    slot.Send(service_, method, request);
  }

  void Collect(size_t step, size_t calls) const {
    const Job& job = pool_[step % pool_.size()];
    if ((step >= pool_.size() && !AllApplied(job.observed.Wait())) ||
        (step < calls && !AllApplied(job.predicted.Wait()))) {
      Check(absl::InternalError("a row was not applied"));
    }
  }

  StreamService& service_;
  const size_t rows_;
  std::vector<Job> pool_;
  Slot<v1::Stream> creation_;
};

template <typename AFeeder>
void Measure(StreamService& service, size_t rows) {
  std::deque<AFeeder> feeders;
  while (feeders.size() < absl::GetFlag(FLAGS_streams)) {
    feeders.emplace_back(service, "speed-" + std::to_string(feeders.size()), rows);
  }
  const size_t calls = std::max<size_t>(1, absl::GetFlag(FLAGS_events) / rows);
  const auto start = std::chrono::steady_clock::now();
  const std::clock_t used = std::clock();
  std::vector<std::jthread> threads;
  threads.reserve(feeders.size());
  for (AFeeder& feeder : feeders) threads.emplace_back([&feeder, calls] { feeder.Run(calls); });
  threads.clear();
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
  const double processor = static_cast<double>(std::clock() - used) / CLOCKS_PER_SEC;
  const auto events = static_cast<double>(feeders.size() * calls * rows);
  std::printf("{\"events_per_second\": %.0f, \"processor_us\": %.3f}\n", events / elapsed.count(),
              1e6 * processor / events);
  service.Stop();
}

void RunStreams() {
  if (absl::GetFlag(FLAGS_streams) == 0) Check(absl::InvalidArgumentError("--streams is 0"));
  const std::string directory = absl::GetFlag(FLAGS_directory);
  const absl::StatusOr<std::unique_ptr<server::Store>> store =
      directory.empty() ? server::NewMemoryStore()
                        : server::OpenRocksStore({.directory = directory});
  Check(store.status());
  const auto service = StreamService::Open(store->get(), {});
  Check(service.status());
  if (const size_t rows = absl::GetFlag(FLAGS_batch); rows > 0) {
    Measure<Feeder<BatchRequests, &StreamService::BatchPredict, &StreamService::BatchObserve>>(
        **service, rows);
  } else {
    Measure<Feeder<SingleRequests, &StreamService::Predict, &StreamService::Observe>>(**service, 1);
  }
}

}  // namespace
}  // namespace calibrant::bench

int main(int argc, char** argv) {
  absl::ParseCommandLine(argc, argv);
  spdlog::set_level(spdlog::level::off);
  calibrant::bench::RunStreams();
}
