// The latency of Predict on a stream while its snapshot is taken, and while none is.
//
// It calls the streams layer in this process, where the start and end of each checkpoint are known
// exactly. Calls are sent on a fixed schedule and timed from when they were due, so that a pause
// counts against every call that it would have delayed.

#include <fmt/format.h>

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <future>
#include <random>
#include <thread>

#include "absl/strings/numbers.h"
#include "server/common/refusal.h"
#include "server/storage/rocks_store.h"
#include "server/streams/stream_service.h"

namespace calibrant::server {
namespace {

using Clock = std::chrono::steady_clock;

constexpr int kAttributes = 6;
constexpr int kRowsInBatch = 5'000;
constexpr auto kCallInterval = std::chrono::microseconds(500);

class Workload {
 public:
  Workload(StreamService& service, uint64_t values)
      : service_(service), values_(values), stream_(fmt::format("values-{}", values)) {
    v1::CreateStreamRequest request;
    request.set_stream_id(stream_);
    for (int i = 0; i < kAttributes; ++i) request.mutable_config()->add_attributes(Name(i));
    Send(&StreamService::CreateStream, request);
  }

  void Backfill() {
    v1::BackfillRequest request;
    request.set_stream_id(stream_);
    v1::EventColumns& events = *request.mutable_events();
    for (int i = 0; i < kAttributes; ++i) events.add_attributes()->set_name(Name(i));
    for (int row = 0; row < kRowsInBatch; ++row) {
      events.add_event_ids(NewId());
      events.mutable_scores()->add_values(0.3);
      for (v1::AttributeColumn& column : *events.mutable_attributes()) column.add_values(Value());
      request.mutable_outcomes()->mutable_outcomes()->add_values(random_() % 10 < 3 ? 1 : 0);
    }
    *request.mutable_outcomes()->mutable_event_ids() = events.event_ids();
    Send(&StreamService::Backfill, request);
  }

  // The latency, in milliseconds, of each Predict that falls due while `work` runs on another
  // thread.
  std::vector<double> TimeCallsDuring(const std::function<void()>& work) {
    std::vector<double> latencies;
    const Clock::time_point start = Clock::now();
    std::atomic<Clock::time_point> end = Clock::time_point::max();
    const std::jthread worker([&] {
      work();
      end = Clock::now();
    });
    for (Clock::time_point due = start; due < end.load(); due += kCallInterval) {
      v1::PredictRequest request;
      request.set_stream_id(stream_);
      request.set_event_id(NewId());
      request.set_score(0.3);
      for (int i = 0; i < kAttributes; ++i) (*request.mutable_attributes())[Name(i)] = Value();
      std::this_thread::sleep_until(due);
      Send(&StreamService::Predict, request);
      latencies.push_back(std::chrono::duration<double, std::milli>(Clock::now() - due).count());
    }
    return latencies;
  }

  uint64_t Groups() {
    v1::GetReportRequest request;
    request.set_stream_id(stream_);
    return Send(&StreamService::GetReport, request).group_count();
  }

 private:
  static std::string Name(int attribute) { return fmt::format("a{}", attribute); }
  std::string Value() { return std::to_string(random_() % values_); }
  std::string NewId() { return fmt::format("{:016x}{:016x}", random_(), random_()); }

  template <typename Request, typename Response>
  Response Send(void (StreamService::*method)(const Request&, Response*, Call),
                const Request& request) {
    Response response;
    const auto ended = std::make_shared<std::promise<absl::Status>>();
    Call call;
    call.done = [ended](const absl::Status& status) { ended->set_value(status); };
    (service_.*method)(request, &response, std::move(call));
    if (const absl::Status status = ended->get_future().get(); !status.ok()) {
      fmt::print(stderr, "{}\n", MessageOf(status));
      std::_Exit(1);
    }
    return response;
  }

  StreamService& service_;
  uint64_t values_;
  std::string stream_;
  std::mt19937_64 random_{1};
};

void PrintRow(uint64_t groups, std::string_view when, std::vector<double> latencies) {
  std::ranges::sort(latencies);
  const size_t calls = latencies.size();
  fmt::print("| {} | {} | {} | {:.2f} | {:.2f} | {:.2f} |\n", groups, when, calls,
             latencies[calls / 2], latencies[calls * 99 / 100], latencies.back());
}

void Measure(StreamService& service, uint64_t values, int snapshots) {
  Workload workload(service, values);
  std::vector<double> during;
  std::vector<double> between;
  for (int taken = 0; taken < snapshots;) {
    workload.Backfill();
    const uint64_t before = service.Stats().checkpoints;
    const std::vector<double> timed = workload.TimeCallsDuring([&] { service.Maintain(); });
    if (service.Stats().checkpoints == before) continue;
    ++taken;
    during.insert(during.end(), timed.begin(), timed.end());
    const std::vector<double> quiet = workload.TimeCallsDuring(
        [] { std::this_thread::sleep_for(std::chrono::milliseconds(500)); });
    between.insert(between.end(), quiet.begin(), quiet.end());
  }
  PrintRow(workload.Groups(), "between snapshots", between);
  PrintRow(workload.Groups(), "during a snapshot", during);
}

}  // namespace
}  // namespace calibrant::server

int main(int argc, char** argv) {
  namespace server = calibrant::server;
  int snapshots = 0;
  if (argc != 3 || !absl::SimpleAtoi(argv[2], &snapshots) || snapshots < 1) {
    fmt::print(stderr, "usage: snapshot_latency NEW_DIRECTORY SNAPSHOTS\n");
    return 2;
  }
  fmt::print(
      "| Groups | `Predict` | Calls | p50, ms | p99, ms | Longest, ms "
      "|\n|---|---|---|---|---|---|\n");
  // A typical stream, and one at the limit of groups.
  for (const uint64_t values : {10, 60}) {
    const auto store = server::OpenRocksStore({.directory = fmt::format("{}/{}", argv[1], values)});
    server::ServiceOptions options;
    options.background_work = false;
    const auto service =
        store.ok() ? server::StreamService::Open(store->get(), options) : store.status();
    if (!service.ok()) {
      fmt::print(stderr, "{}\n", server::MessageOf(service.status()));
      return 1;
    }
    server::Measure(**service, values, snapshots);
  }
  return 0;
}
