#include "client/cli/commands/batch.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
#include "client/cli/text/text.h"
#include "client/cpp/columns.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

constexpr size_t kMostBatchRows = 8192;
constexpr size_t kMostBatchBytes = size_t{8} << 20;
constexpr std::chrono::milliseconds kQuickCall(250);

}  // namespace

Batch::Batch(const EventFile& file) : file_(&file) {
  for (const auto& column : file.attributes()) events_.add_attributes()->set_name(column.name);
  for (const auto& column : file.features()) events_.add_features()->set_name(column.name);
}

void Batch::AddEvent(const EventRow& row, const std::string& made_up_id) {
  const auto text = [&](const EventFile::Column& column) -> const std::string& {
    const std::string& cell = row.cells[column.index];
    if (cell.size() > longest_bytes_) {
      longest_bytes_ = cell.size();
      longest_line_ = row.line;
      longest_column_ = column.index;
    }
    return cell;
  };
  lines_.push_back(row.line);
  events_.add_event_ids(file_->id() ? text(*file_->id()) : made_up_id);
  if (row.weight == 0.0) discarded_.push_back(*events_.event_ids().rbegin());
  client::Append(row.score, events_.mutable_scores());
  for (size_t i = 0; i < file_->attributes().size(); ++i) {
    events_.mutable_attributes(i)->add_values(text(file_->attributes()[i]));
  }
  for (size_t i = 0; i < row.features.size(); ++i) {
    events_.mutable_features(i)->add_values(row.features[i]);
  }
  for (const std::string& cell : row.cells) bytes_ += cell.size() + 1;
}

void Batch::AddOutcome(const client::Outcome& outcome) {
  outcomes_.add_event_ids(outcome.event_id);
  client::Append(outcome.outcome, outcomes_.mutable_outcomes());
  client::Append(outcome.weight, outcomes_.mutable_weights());
}

void Batch::TimeLastEvent(absl::Time time, std::optional<absl::Time> due_time) {
  latest_ = std::max(time, latest_.value_or(time));
  client::Append(time, events_.mutable_times());
  client::Append(due_time, events_.mutable_due_times());
}

void Batch::TimeLastOutcome(absl::Time time) {
  latest_ = std::max(time, latest_.value_or(time));
  client::Append(time, outcomes_.mutable_times());
  events_before_.push_back(events());
}

bool Batch::HasRoom(size_t most_rows) const {
  return rows() < most_rows && bytes_ < kMostBatchBytes;
}

void Batch::Send(const client::Client& client, const std::string& stream_id) {
  const auto start = std::chrono::steady_clock::now();
  if (latest_) {
    answer_ = client.Backfill(stream_id, std::move(events_), std::move(outcomes_), events_before_);
  } else {
    answer_ = client.Backfill(stream_id, std::move(events_), std::move(outcomes_));
  }
  took_ = std::chrono::steady_clock::now() - start;
  if (!answer_.ok() || discarded_.empty()) return;
  if (const auto done = client.Discard(stream_id, discarded_, latest_); !done.ok()) {
    answer_ = done.status();
  }
}

absl::Status Batch::Sent() const {
  const TableReader& reader = file_->reader();
  if (answer_.ok() || lines_.empty()) return answer_.status();
  if (client::ReasonOf(answer_.status()) == v1::REASON_TEXT_LIMIT) {
    return client::Annotated(reader.Place(longest_line_, longest_column_), answer_.status());
  }
  const auto [first, last] = std::ranges::minmax(lines_);
  return client::Annotated(
      absl::StrFormat("%s, lines %d to %d: ", reader.source().name(), first, last),
      answer_.status());
}

absl::Status Batch::EventsTaken() const {
  const auto& results = answer().predictions().results();
  const auto conflict = std::ranges::find(results, v1::ROW_RESULT_EVENT_CONFLICT);
  if (conflict == results.end()) return absl::OkStatus();
  const size_t row = conflict - results.begin();
  return absl::AlreadyExistsError(
      file_->reader().Place(lines_[row], file_->id() ? file_->id()->index : 0) + "the id " +
      Quoted(answer().predictions().event_ids(row)) + " belongs to another event");
}

size_t Batch::NextRows(size_t most_rows) const {
  if (took_ > 4 * kQuickCall) return (rows() + 1) / 2;
  return took_ < kQuickCall ? std::min(std::max(2 * rows(), most_rows), kMostBatchRows) : most_rows;
}

}  // namespace calibrant::cli
