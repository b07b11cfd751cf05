#include "client/cli/commands/backfill.h"

#include <algorithm>
#include <chrono>
#include <deque>
#include <future>
#include <random>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_format.h"
#include "client/cli/process/console.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/text.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

// Batches grow while the server is quick, so that a slow learner keeps within the deadline.
constexpr size_t kFirstBatchRows = 256;
constexpr size_t kMostBatchRows = 8192;
constexpr size_t kMostBatchBytes = size_t{8} << 20;
constexpr std::chrono::milliseconds kQuickCall(250);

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

struct Batch {
  v1::EventColumns events;
  v1::OutcomeColumns outcomes;
  std::vector<uint64_t> lines;
  // The rows' own cells as CSV, and where each row ends.
  std::string cells;
  std::vector<size_t> cell_ends;
  // The longest text, which is the one to blame if the server finds any too long.
  size_t longest_bytes = 0;
  uint64_t longest_line = 0;
  size_t longest_column = 0;

  absl::StatusOr<v1::BackfillResponse> answer;
  std::chrono::steady_clock::duration took{};
};

void AddNumber(std::optional<double> number, v1::NumberColumn* column) {
  column->add_values(number.value_or(0));
  column->add_absent(!number);
}

// The input's names, moved aside where they would hide the two that are added.
std::string OutputHeader(const std::vector<std::string>& input) {
  std::string line;
  for (std::string name : input) {
    if (name == "probability" || name == "mean_probability") {
      while (std::ranges::count(input, name) > 0) name.insert(0, "input_");
    }
    AppendCsvCell(name, &line);
    line += ',';
  }
  return line + "probability,mean_probability\n";
}

class Backfiller {
 public:
  Backfiller(const client::Client& client, const BackfillPlan& plan, EventFile* file,
             BackfillCounts* counts)
      : client_(client), plan_(plan), file_(*file), counts_(*counts) {}

  absl::Status Run() {
    if (plan_.output != nullptr) CALIBRANT_TRY(plan_.output->Write(OutputHeader(file_.header())));
    Progress progress("Replayed");
    std::future<Batch> in_flight;
    do {
      absl::StatusOr<Batch> next = ReadBatch();
      std::optional<Batch> done;
      if (in_flight.valid()) {
        done = in_flight.get();
        CALIBRANT_TRY(Count(*done));
      }
      CALIBRANT_TRY(next.status());
      if (!next->lines.empty()) {
        in_flight = std::async(std::launch::async, &Backfiller::Send, this, *std::move(next));
      }
      if (done && plan_.output != nullptr) CALIBRANT_TRY(WriteRows(*done));
      progress.Show(counts_.rows, file_.reader().source().Progress());
    } while (in_flight.valid());
    return SendLastOutcomes();
  }

 private:
  Batch NewBatch() const {
    Batch batch;
    for (const auto& column : file_.attributes())
      batch.events.add_attributes()->set_name(column.name);
    for (const auto& column : file_.features()) batch.events.add_features()->set_name(column.name);
    return batch;
  }

  absl::StatusOr<Batch> ReadBatch() {
    Batch batch = NewBatch();
    for (size_t bytes = 0; batch.lines.size() < batch_rows_ && bytes < kMostBatchBytes;) {
      CALIBRANT_LET(found, file_.Next(&next_row_));
      if (!found) break;
      std::swap(row_, next_row_);
      id_ = file_.id() ? row_.cells[file_.id()->index] : ids_.Next();
      AddEvent(&batch);
      counts_.soft_score |= row_.score > 0.0 && row_.score < 1.0;
      counts_.soft_outcome |= row_.outcome > 0.0 && row_.outcome < 1.0;
      counts_.without_score += row_.score ? 0 : 1;
      counts_.without_outcome += row_.outcome ? 0 : 1;
      awaited_.push_back({id_, row_.outcome ? row_.outcome : plan_.default_outcome, row_.weight});
      AddOutcome(/*due=*/awaited_.size() > plan_.delay, &batch.outcomes);

      for (const std::string& cell : row_.cells) {
        bytes += cell.size() + 1;
        if (plan_.output == nullptr) continue;
        AppendCsvCell(cell, &batch.cells);
        batch.cells += ',';
      }
      batch.cell_ends.push_back(batch.cells.size());
    }
    return batch;
  }

  // Adds the row that was read last.
  void AddEvent(Batch* batch) const {
    const auto text = [&](const EventFile::Column& column) -> const std::string& {
      const std::string& cell = row_.cells[column.index];
      if (cell.size() > batch->longest_bytes) {
        batch->longest_bytes = cell.size();
        batch->longest_line = row_.line;
        batch->longest_column = column.index;
      }
      return cell;
    };
    batch->lines.push_back(row_.line);
    batch->events.add_event_ids(file_.id() ? text(*file_.id()) : id_);
    AddNumber(row_.score, batch->events.mutable_scores());
    for (size_t i = 0; i < file_.attributes().size(); ++i) {
      batch->events.mutable_attributes(i)->add_values(text(file_.attributes()[i]));
    }
    for (size_t i = 0; i < row_.features.size(); ++i) {
      batch->events.mutable_features(i)->add_values(row_.features[i]);
    }
  }

  // Adds the oldest awaited outcome if it is due, and otherwise an absent one.
  void AddOutcome(bool due, v1::OutcomeColumns* columns) {
    client::Outcome outcome;
    if (due) {
      if (awaited_.front().outcome) outcome = std::move(awaited_.front());
      awaited_.pop_front();
    }
    columns->add_event_ids(std::move(outcome.event_id));
    AddNumber(outcome.outcome, columns->mutable_outcomes());
    AddNumber(outcome.weight, columns->mutable_weights());
  }

  Batch Send(Batch batch) const {
    const auto start = std::chrono::steady_clock::now();
    batch.answer =
        client_.Backfill(plan_.stream_id, std::move(batch.events), std::move(batch.outcomes));
    batch.took = std::chrono::steady_clock::now() - start;
    return batch;
  }

  absl::Status Count(const Batch& batch) {
    const CsvReader& reader = file_.reader();
    if (client::ReasonOf(batch.answer.status()) == v1::REASON_TEXT_LIMIT) {
      return client::Annotated(reader.Place(batch.longest_line, batch.longest_column),
                               batch.answer.status());
    }
    if (!batch.answer.ok()) {
      return client::Annotated(absl::StrFormat("%s, lines %d to %d: ", reader.source().name(),
                                               batch.lines.front(), batch.lines.back()),
                               batch.answer.status());
    }
    counts_.rows += batch.lines.size();
    CountRefused(batch.answer->outcome_results());
    const auto& results = batch.answer->predictions().results();
    const auto conflict = std::ranges::find(results, v1::ROW_RESULT_EVENT_CONFLICT);
    if (conflict != results.end()) {
      const size_t row = conflict - results.begin();
      return absl::AlreadyExistsError(
          reader.Place(batch.lines[row], file_.id() ? file_.id()->index : 0) + "the id " +
          Quoted(batch.answer->predictions().event_ids(row)) + " belongs to another event");
    }
    if (batch.took < kQuickCall) batch_rows_ = std::min(2 * batch.lines.size(), kMostBatchRows);
    if (batch.took > 4 * kQuickCall) batch_rows_ = (batch.lines.size() + 1) / 2;
    return absl::OkStatus();
  }

  void CountRefused(const google::protobuf::RepeatedField<int>& results) {
    counts_.refused_outcomes += std::ranges::count_if(results, [](int result) {
      return result != v1::ROW_RESULT_OK && result != v1::ROW_RESULT_REPEAT &&
             result != v1::ROW_RESULT_NO_OUTCOME;
    });
  }

  absl::Status WriteRows(const Batch& batch) const {
    const v1::PredictionColumns& predictions = batch.answer->predictions();
    std::string text;
    size_t begin = 0;
    for (size_t row = 0; row < batch.lines.size(); ++row) {
      text.append(batch.cells, begin, batch.cell_ends[row] - begin);
      text.append(FormatNumber(predictions.probabilities(row))).append(",");
      text.append(FormatNumber(predictions.mean_probabilities(row))).append("\n");
      begin = batch.cell_ends[row];
    }
    return plan_.output->Write(text);
  }

  absl::Status SendLastOutcomes() {
    std::erase_if(awaited_, [](const client::Outcome& outcome) { return !outcome.outcome; });
    while (!awaited_.empty()) {
      Batch batch = NewBatch();
      for (size_t rows = 0; rows < batch_rows_ && !awaited_.empty(); ++rows) {
        AddOutcome(/*due=*/true, &batch.outcomes);
        if (plan_.default_outcome) AddEvent(&batch);
      }
      if (plan_.default_outcome) {
        // Such a stream would hold BatchObserve's outcomes until their window ends. Backfill learns
        // them at once, and the event beside each is a repeat of the last, which changes nothing.
        CALIBRANT_LET(answer, Send(std::move(batch)).answer);
        CountRefused(answer.outcome_results());
      } else {
        CALIBRANT_LET(answer, client_.BatchObserve(plan_.stream_id, std::move(batch.outcomes)));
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
  size_t batch_rows_ = kFirstBatchRows;
};

}  // namespace

absl::Status BackfillFile(const client::Client& client, const BackfillPlan& plan, EventFile* file,
                          BackfillCounts* counts) {
  return Backfiller(client, plan, file, counts).Run();
}

}  // namespace calibrant::cli
