#include "client/cli/commands/rehearsal.h"

#include <algorithm>
#include <future>
#include <optional>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "client/cli/commands/lost_outcomes.h"
#include "client/cli/commands/setup.h"
#include "client/cli/process/console.h"
#include "client/cli/text/text.h"
#include "client/cpp/status.h"
#include "google/protobuf/util/time_util.h"

namespace calibrant::cli {
Rehearsal::Rehearsal(const client::Client& client, const EventFile& file, History* history,
                     CsvOutput* output)
    : client_(client),
      file_(file),
      history_(*history),
      output_(output),
      fingerprint_(history->Fingerprint()),
      predictions_(&history->events(), output) {}

absl::Status Rehearsal::Prepare(const v1::Stream& stream) {
  stream_ = stream;
  window_ = absl::Microseconds(
      google::protobuf::util::TimeUtil::DurationToMicroseconds(stream.config().outcome_window()));
  CALIBRANT_LET(report, client_.GetReport(stream.stream_id(), /*max_groups=*/0));
  if (!report.has_waits()) {
    return absl::FailedPreconditionError("the server is too old to take times: upgrade it");
  }
  const uint64_t events = report.events().predicted();
  if (stream.config().clock() == v1::StreamConfig::CLOCK_CALLER) {
    return events == 0 ? absl::OkStatus() : FindPlace(report);
  }
  if (events == 0) return SetClock(v1::StreamConfig::CLOCK_CALLER);
  return absl::AlreadyExistsError(absl::StrCat(
      "stream ", Quoted(stream.stream_id()), " is live on the server's clock, with ",
      Counted(events, "event"), ", and history cannot go in before them: give another --stream"));
}

absl::Status Rehearsal::SetClock(v1::StreamConfig::Clock clock) {
  v1::StreamConfig change;
  change.set_clock(clock);
  return client_.UpdateStream(stream_.stream_id(), change, {"clock"}).status();
}

// Calls are in the order of time, so all before the stream's clock were made. Those at that very
// time are made again, which repeats them or adds them.
absl::Status Rehearsal::FindPlace(const v1::Report& report) {
  const absl::Time clock = absl::FromUnixMicros(
      google::protobuf::util::TimeUtil::TimestampToMicroseconds(report.waits().clock_time()));
  History::Position after;
  while (const auto call = history_.CallAt(after)) {
    if (call->when > clock) break;
    History::Pass(*call, &after);
    if (call->when < clock) position_ = after;
  }
  answered_events_ = skipped_events_ = position_.events;
  const uint64_t events = report.events().predicted();
  if (position_.events == 0 || (events >= position_.events && events <= after.events)) {
    return absl::OkStatus();
  }
  return absl::AlreadyExistsError(absl::StrCat(
      "stream ", Quoted(stream_.stream_id()), " has ", Counted(events, "event"), " up to ",
      FormatUtc(clock), ", and the file has ", WithCommas(after.events),
      ", so the file neither follows them nor began them: give another --stream, or delete it"));
}

// A batch ends before the window of its first event does. The server then still knows all its
// events if the answer is lost, so that a retry adds nothing.
absl::StatusOr<Batch> Rehearsal::NextBatch() {
  Batch batch(file_);
  absl::Time end = absl::InfiniteFuture();
  EventRow row;
  while (batch.HasRoom(batch_rows_)) {
    const std::optional<History::Call> call = history_.CallAt(position_);
    if (!call || call->when >= end) break;
    History::Pass(*call, &position_);
    CALIBRANT_TRY(history_.events().ReadEvent(call->rank, &row));
    // The same in every run of the file, so that one can finish another's work.
    const std::string id = file_.id() ? row.cells[file_.id()->index]
                                      : absl::StrCat(absl::Hex(fingerprint_, absl::kZeroPad8),
                                                     absl::Hex(call->rank, absl::kZeroPad7));
    if (call->is_outcome) {
      batch.AddOutcome({id, row.outcome, row.weight});
      batch.TimeLastOutcome(*history_.OutcomeTime(call->row));
    } else {
      batch.AddEvent(row, id);
      const std::optional<absl::Time> due = history_.times().At(kDueTime, call->row);
      batch.TimeLastEvent(call->when, due);
      end = std::min(end, call->when + window_);
      // It is discarded after the batch, which must be before it takes the default.
      if (row.weight == 0.0 && due && stream_.config().has_default_outcome())
        end = std::min(end, *due);
    }
  }
  return batch;
}

absl::Status Rehearsal::Count(const Batch& batch) {
  CALIBRANT_TRY(batch.Sent());
  CALIBRANT_TRY(batch.EventsTaken());
  const auto& results = batch.answer().outcome_results();
  conflicts_ += std::ranges::count(results, v1::ROW_RESULT_EVENT_CONFLICT);
  predictions_.Add(answered_events_, batch.answer().predictions());
  answered_events_ += batch.events();
  batch_rows_ = batch.NextRows(batch_rows_);
  return absl::OkStatus();
}

absl::Status Rehearsal::Run(bool progress_lines) {
  Progress progress("Replayed", progress_lines ? std::optional(history_.size()) : std::nullopt);
  std::future<Batch> in_flight;
  while (true) {
    absl::StatusOr<Batch> next = NextBatch();
    if (in_flight.valid()) CALIBRANT_TRY(Count(in_flight.get()));
    CALIBRANT_TRY(next.status());
    if (next->rows() == 0) break;
    in_flight = std::async(std::launch::async, [this, batch = *std::move(next)]() mutable {
      batch.Send(client_, stream_.stream_id());
      return std::move(batch);
    });
    progress.Show(position_.events, static_cast<double>(position_.events) / history_.size());
  }
  CALIBRANT_TRY(client_.Discard(stream_.stream_id(), {}, absl::Now()).status());
  CALIBRANT_LET(report, CaughtUpReport(client_, stream_.stream_id()));
  progress.Finish(history_.size());
  awaited_ = report.events().awaited();
  return absl::OkStatus();
}

absl::Status Rehearsal::WriteOutput() {
  if (output_ == nullptr) return absl::OkStatus();
  CALIBRANT_TRY(predictions_.Write(file_.header()));
  return output_->Commit();
}

absl::Status Rehearsal::GoLive() { return SetClock(v1::StreamConfig::CLOCK_SERVER); }

absl::StatusOr<std::vector<Finding>> Rehearsal::Findings() {
  CALIBRANT_LET(found, LostOutcomes(&history_, stream_.config()));
  if (skipped_events_ > 0) {
    found.push_back(
        {"resumed",
         {},
         absl::StrCat(
             "An earlier run had sent ", Counted(skipped_events_, "event"),
             ", and this one finished it.",
             output_ == nullptr ? "" : " The output has no probabilities for those rows.")});
  }
  return found;
}

}  // namespace calibrant::cli
