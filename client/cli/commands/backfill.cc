#include "client/cli/commands/backfill.h"

#include <algorithm>
#include <deque>
#include <future>
#include <random>
#include <string_view>
#include <utility>
#include <vector>

#include "client/cli/process/console.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

// Ids that no other run makes. They rise, which suits the store, and at 15 bytes need no
// allocation.
class RunIds {
 public:
  RunIds() {
    std::random_device random;
    Write(std::uniform_int_distribution<uint64_t>()(random), 0, kRunDigits);
  }

  const std::string& Next() {
    Write(count_++, kRunDigits, id_.size());
    return id_;
  }

 private:
  static constexpr size_t kRunDigits = 8;
  static constexpr std::string_view kDigits =
      "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

  void Write(uint64_t number, size_t begin, size_t end) {
    for (; end > begin; number /= kDigits.size()) id_[--end] = kDigits[number % kDigits.size()];
  }

  std::string id_ = std::string(15, '0');
  uint64_t count_ = 0;
};

struct BatchWithCells {
  Batch batch;
  // The rows' own cells as CSV, and where each row ends.
  std::string cells = {};
  std::vector<size_t> cell_ends = {};
};

class Backfiller {
 public:
  Backfiller(const client::Client& client, const BackfillPlan& plan, EventFile* file,
             BackfillCounts* counts)
      : client_(client), plan_(plan), file_(*file), counts_(*counts) {}

  absl::Status Run() {
    if (plan_.output != nullptr) CALIBRANT_TRY(plan_.output->Write(OutputHeader(file_.header())));
    Progress progress("Replayed");
    std::future<BatchWithCells> in_flight;
    do {
      absl::StatusOr<BatchWithCells> next = ReadBatch();
      std::optional<BatchWithCells> done;
      if (in_flight.valid()) {
        done = in_flight.get();
        CALIBRANT_TRY(Count(done->batch));
      }
      CALIBRANT_TRY(next.status());
      if (next->batch.events() > 0) {
        in_flight = std::async(std::launch::async, &Backfiller::Send, this, *std::move(next));
      }
      if (done && plan_.output != nullptr) CALIBRANT_TRY(WriteRows(*done));
      progress.Show(counts_.acknowledged, file_.reader().source().Progress());
    } while (in_flight.valid());
    return SendLastOutcomes();
  }

 private:
  absl::StatusOr<BatchWithCells> ReadBatch() {
    BatchWithCells read{Batch(file_)};
    while (read.batch.HasRoom(batch_rows_)) {
      CALIBRANT_LET(found, file_.Next(&next_row_));
      if (!found) break;
      std::swap(row_, next_row_);
      id_ = file_.id() ? row_.cells[file_.id()->index] : ids_.Next();
      read.batch.AddEvent(row_, id_);
      counts_.read.Add(row_);
      awaited_.push_back({id_, row_.outcome ? row_.outcome : plan_.default_outcome, row_.weight});
      AddOutcome(/*due=*/awaited_.size() > plan_.delay, &read.batch);
      if (plan_.output == nullptr) continue;
      AppendOutputCells(row_, &read.cells);
      read.cell_ends.push_back(read.cells.size());
    }
    return read;
  }

  // Adds the oldest awaited outcome if it is due, and otherwise an absent one.
  void AddOutcome(bool due, Batch* batch) {
    if (due && awaited_.front().outcome) {
      batch->AddOutcome(awaited_.front());
    } else {
      batch->AddOutcome({});
    }
    if (due) awaited_.pop_front();
  }

  BatchWithCells Send(BatchWithCells read) const {
    read.batch.Send(client_, plan_.stream_id);
    return read;
  }

  absl::Status Count(const Batch& batch) {
    CALIBRANT_TRY(batch.Sent());
    counts_.acknowledged += batch.events();
    CountRefused(batch.answer().outcome_results());
    batch_rows_ = batch.NextRows(batch_rows_);
    return batch.EventsTaken();
  }

  void CountRefused(const google::protobuf::RepeatedField<int>& results) {
    counts_.refused_outcomes += std::ranges::count_if(results, [](int result) {
      return result != v1::ROW_RESULT_OK && result != v1::ROW_RESULT_REPEAT &&
             result != v1::ROW_RESULT_NO_OUTCOME;
    });
  }

  absl::Status WriteRows(const BatchWithCells& done) const {
    const v1::PredictionColumns& predictions = done.batch.answer().predictions();
    std::string text;
    size_t begin = 0;
    for (size_t row = 0; row < done.cell_ends.size(); ++row) {
      text.append(done.cells, begin, done.cell_ends[row] - begin);
      AppendPrediction(predictions.probabilities(row), predictions.mean_probabilities(row), &text);
      begin = done.cell_ends[row];
    }
    return plan_.output->Write(text);
  }

  absl::Status SendLastOutcomes() {
    std::erase_if(awaited_, [](const client::Outcome& outcome) { return !outcome.outcome; });
    while (!awaited_.empty()) {
      Batch batch(file_);
      for (size_t rows = 0; rows < batch_rows_ && !awaited_.empty(); ++rows) {
        AddOutcome(/*due=*/true, &batch);
        if (plan_.default_outcome) batch.AddEvent(row_, id_);
      }
      if (plan_.default_outcome) {
        // Such a stream would hold BatchObserve's outcomes until their window ends. Backfill learns
        // them at once, and the event beside each is a repeat of the last, which changes nothing.
        batch.Send(client_, plan_.stream_id);
        CALIBRANT_TRY(batch.Sent());
        CountRefused(batch.answer().outcome_results());
      } else {
        CALIBRANT_LET(answer, client_.BatchObserve(plan_.stream_id, batch.TakeOutcomes()));
        CountRefused(answer.results());
      }
    }
    return absl::OkStatus();
  }

  const client::Client& client_;
  const BackfillPlan& plan_;
  EventFile& file_;
  BackfillCounts& counts_;

  RunIds ids_;
  EventRow row_;  // The row that was read last, which the end of the file leaves whole.
  EventRow next_row_;
  std::string id_;  // Of `row_`.
  std::deque<client::Outcome> awaited_;
  size_t batch_rows_ = Batch::kFirstRows;
};

}  // namespace

absl::Status BackfillFile(const client::Client& client, const BackfillPlan& plan, EventFile* file,
                          BackfillCounts* counts) {
  return Backfiller(client, plan, file, counts).Run();
}

}  // namespace calibrant::cli
