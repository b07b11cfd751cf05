// Sends one stretch of a long history to a stream on loopback. The history depends only on the
// flags, so a later run can go on where this one ended. Any failed call or row ends the run.
//
// Outcomes come at seven tenths of the events' rate, so they fall ever further behind. They have
// times, so the stream holds them until they are mature, as it does slow ones, from the first.

#include <grpcpp/grpcpp.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "absl/flags/flag.h"
#include "absl/flags/parse.h"
#include "bench/speed/requests.h"
#include "calibrant/v1/service.grpc.pb.h"

ABSL_FLAG(int, port, 50051, "The server's port on 127.0.0.1");
ABSL_FLAG(std::string, stream, "scale", "A stream with the attributes of bench/speed/traffic.h");
ABSL_FLAG(size_t, from, 0, "The events that have been sent so far");
ABSL_FLAG(size_t, to, 1'000'000, "The events that will have been sent");
ABSL_FLAG(size_t, scatter, 333'333, "Outcomes come in no order within each run of so many events");

namespace calibrant::bench {
namespace {

using Stub = v1::CalibrationService::Stub;

constexpr size_t kRows = 256;
constexpr size_t kDistinctBatches = 128;
constexpr size_t kValues = 5;
constexpr size_t kMostPredictions = 8;
// They wait for the disk, so more of them are in flight.
constexpr size_t kMostOutcomes = 32;

[[noreturn]] void Fail(const std::string& message) {
  std::fprintf(stderr, "%s\n", message.c_str());
  std::_Exit(1);
}

struct Call {
  bool predicts = false;
  size_t batch = 0;
  grpc::ClientContext context;
  grpc::Status status;
  v1::BatchPredictResponse predicted;
  v1::BatchObserveResponse observed;
};

class History {
 public:
  explicit History(Stub* stub) : stub_(stub) {
    for (size_t i = 0; i < samples_.size(); ++i) pool_[i / kRows].Add(samples_[i]);
    for (BatchRequests& requests : pool_) {
      requests.predict.set_stream_id(absl::GetFlag(FLAGS_stream));
      requests.observe.set_stream_id(absl::GetFlag(FLAGS_stream));
    }
  }

  // Of batches.
  void Send(size_t from, size_t to) {
    std::set<size_t> predicting;
    size_t observing = 0;
    size_t next = from;
    size_t next_outcomes = OutcomesAfter(from);
    while (true) {
      const size_t due = OutcomesAfter(predicting.empty() ? next : *predicting.begin());
      for (; next_outcomes < due && observing < kMostOutcomes; ++observing)
        Observe(next_outcomes++);
      while (next < to && predicting.size() < kMostPredictions && next_outcomes == due) {
        predicting.insert(next);
        Predict(next++);
      }
      if (predicting.empty() && observing == 0) return;
      const std::unique_ptr<Call> call = Receive();
      if (call->predicts) {
        predicting.erase(call->batch);
      } else {
        --observing;
      }
    }
  }

 private:
  // An outcome may be for any event of its run, so that whole run has to be in.
  size_t OutcomesAfter(size_t batches) const {
    const size_t run = scatter_ / kRows + 1;
    return batches < run ? 0 : std::min(batches * 7 / 10, batches - run);
  }

  void Predict(size_t batch) {
    v1::BatchPredictRequest& request = pool_[batch % pool_.size()].predict;
    size_t event = batch * kRows;
    WriteEventIds([&] { return event++; }, &request);
    Call* call = Begin(/*predicts=*/true, batch);
    stub_->AsyncBatchPredict(&call->context, request, &queue_)
        ->Finish(&call->predicted, &call->status, call);
  }

  void Observe(size_t batch) {
    v1::BatchObserveRequest& request = pool_.front().observe;
    v1::OutcomeColumns& columns = *request.mutable_outcomes();
    const auto now = std::chrono::system_clock::now().time_since_epoch();
    columns.mutable_times()->clear_unix_micros();
    for (int row = 0; row < columns.event_ids_size(); ++row) {
      columns.mutable_times()->add_unix_micros(now / std::chrono::microseconds(1));
      const size_t event = ScatteredInRuns(batch * kRows + row, scatter_);
      WriteEventId(event, columns.mutable_event_ids(row));
      columns.mutable_outcomes()->set_values(row, samples_[event % samples_.size()].outcome);
    }
    Call* call = Begin(/*predicts=*/false, batch);
    stub_->AsyncBatchObserve(&call->context, request, &queue_)
        ->Finish(&call->observed, &call->status, call);
  }

  // The queue owns the call until Receive.
  static Call* Begin(bool predicts, size_t batch) {
    auto call = std::make_unique<Call>();
    call->predicts = predicts;
    call->batch = batch;
    call->context.set_deadline(std::chrono::system_clock::now() + std::chrono::minutes(2));
    return call.release();
  }

  std::unique_ptr<Call> Receive() {
    void* tag = nullptr;
    bool ok = false;
    if (!queue_.Next(&tag, &ok) || !ok) Fail("the completion queue failed");
    std::unique_ptr<Call> call(static_cast<Call*>(tag));
    if (!call->status.ok()) Fail(call->status.error_message());
    if (call->predicts ? !AllApplied(call->predicted) : !AllApplied(call->observed)) {
      Fail("a row was not applied");
    }
    return call;
  }

  Stub* const stub_;
  const size_t scatter_ = absl::GetFlag(FLAGS_scatter);
  const std::vector<Sample> samples_ = MakeTraffic(kDistinctBatches * kRows, kValues);
  std::vector<BatchRequests> pool_{kDistinctBatches};
  grpc::CompletionQueue queue_;
};

void Run() {
  if (absl::GetFlag(FLAGS_scatter) == 0) Fail("--scatter must be positive");
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  Stub stub(grpc::CreateCustomChannel("127.0.0.1:" + std::to_string(absl::GetFlag(FLAGS_port)),
                                      grpc::InsecureChannelCredentials(), arguments));
  History(&stub).Send(absl::GetFlag(FLAGS_from) / kRows, absl::GetFlag(FLAGS_to) / kRows);
}

}  // namespace
}  // namespace calibrant::bench

int main(int argc, char** argv) {
  absl::ParseCommandLine(argc, argv);
  calibrant::bench::Run();
}
