#include "client/cli/commands/backfill.h"

#include <algorithm>
#include <deque>
#include <future>
#include <random>
#include <string_view>
#include <utility>
#include <vector>

#include "client/cli/commands/output.h"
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
             Screen* screen, BackfillCounts* counts)
      : client_(client),
        plan_(plan),
        file_(*file),
        screen_(*screen),
        counts_(*counts),
        output_(plan.stored == nullptr ? plan.output : nullptr) {
    if (plan.stored != nullptr) stored_output_.emplace(plan.stored, plan.output);
  }

  absl::Status Run() {
    if (output_ != nullptr) CALIBRANT_TRY(output_->Write(OutputHeader(file_.header())));
    Progress progress("Replayed", plan_.progress_total);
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
      if (done && output_ != nullptr) CALIBRANT_TRY(WriteRows(*done));
      progress.Show(counts_.acknowledged, plan_.stored != nullptr
                                              ? 1.0 * counts_.acknowledged / plan_.stored->size()
                                              : file_.reader().source().Progress());
    } while (in_flight.valid());
    progress.Finish(counts_.acknowledged);
    CALIBRANT_TRY(SendLastOutcomes());
    return stored_output_ ? stored_output_->Write(file_.header()) : absl::OkStatus();
  }

 private:
  absl::StatusOr<bool> NextEvent(EventRow* row) {
    if (plan_.stored == nullptr) {
      CALIBRANT_LET(found, file_.Next(row));
      if (found) screen_.AddRow(*row);
      return found;
    }
    if (stored_read_ == plan_.stored->size()) return false;
    CALIBRANT_TRY(plan_.stored->ReadEvent(stored_read_++, row));
    return true;
  }

  absl::StatusOr<BatchWithCells> ReadBatch() {
    BatchWithCells read{Batch(file_)};
    while (read.batch.HasRoom(batch_rows_)) {
      CALIBRANT_LET(found, NextEvent(&next_row_));
      if (!found) break;
      std::swap(row_, next_row_);
      id_ = file_.id() ? row_.cells[file_.id()->index] : ids_.Next();
      read.batch.AddEvent(row_, id_);
      screen_.AddEvent(row_);
      const bool defaulted = !row_.outcome && row_.weight != 0.0;
      awaited_.push_back({id_, defaulted ? plan_.default_outcome : row_.outcome, row_.weight});
      AddOutcome(/*due=*/awaited_.size() > plan_.delay, &read.batch);
      if (output_ == nullptr) continue;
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
    if (stored_output_) stored_output_->Add(counts_.acknowledged, batch.answer().predictions());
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
    return output_->Write(text);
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
  Screen& screen_;
  BackfillCounts& counts_;
  CsvOutput* const output_;  // For rows that are written as they are answered.
  std::optional<StoredOutput> stored_output_;
  size_t stored_read_ = 0;

  RunIds ids_;
  EventRow row_;  // The row that was read last, which the end of the file leaves whole.
  EventRow next_row_;
  std::string id_;  // Of `row_`.
  std::deque<client::Outcome> awaited_;
  size_t batch_rows_ = Batch::kFirstRows;
};

}  // namespace

absl::Status BackfillFile(const client::Client& client, const BackfillPlan& plan, EventFile* file,
                          Screen* screen, BackfillCounts* counts) {
  return Backfiller(client, plan, file, screen, counts).Run();
}

}  // namespace calibrant::cli
