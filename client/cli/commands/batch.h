// A file's rows on their way through Backfill, with or without times.

#ifndef CALIBRANT_CLIENT_CLI_COMMANDS_BATCH_H_
#define CALIBRANT_CLIENT_CLI_COMMANDS_BATCH_H_

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "calibrant/client.h"
#include "client/cli/file/event_file.h"

namespace calibrant::cli {

// One call of Backfill. Its errors name the lines of `file`, which must outlive it.
class Batch {
 public:
  static constexpr size_t kFirstRows = 256;

  explicit Batch(const EventFile& file);

  // `made_up_id` is for a file with no column of ids. An event of weight 0 is discarded after the
  // call, so that it takes no default outcome.
  void AddEvent(const EventRow& row, const std::string& made_up_id);
  void AddOutcome(const client::Outcome& outcome);
  // These give a row its times, and an outcome its place after the events so far. Without them
  // events and outcomes alternate.
  void TimeLastEvent(absl::Time time, std::optional<absl::Time> due_time);
  void TimeLastOutcome(absl::Time time);

  size_t events() const { return lines_.size(); }
  size_t rows() const { return lines_.size() + events_before_.size(); }
  bool HasRoom(size_t most_rows) const;

  void Send(const client::Client& client, const std::string& stream_id);
  // For a batch of outcomes alone.
  v1::OutcomeColumns TakeOutcomes() { return std::move(outcomes_); }

  // After Send: whether the call succeeded, and whether it took every event.
  absl::Status Sent() const;
  absl::Status EventsTaken() const;
  const v1::BackfillResponse& answer() const { return *answer_; }
  // Batches grow while the server is quick, so that a slow learner keeps within the deadline.
  size_t NextRows(size_t most_rows) const;

 private:
  const EventFile* file_;
  v1::EventColumns events_;
  v1::OutcomeColumns outcomes_;
  std::vector<uint32_t> events_before_;
  std::optional<absl::Time> latest_;  // Of the times given.
  std::vector<std::string> discarded_;
  std::vector<uint64_t> lines_;
  size_t bytes_ = 0;
  // The longest text, which is the one to blame if the server finds any too long.
  size_t longest_bytes_ = 0;
  uint64_t longest_line_ = 0;
  size_t longest_column_ = 0;

  absl::StatusOr<v1::BackfillResponse> answer_;
  std::chrono::steady_clock::duration took_{};
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_COMMANDS_BATCH_H_
