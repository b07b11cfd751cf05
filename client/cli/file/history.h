// A file with times, as the calls that a live caller would have made.

#ifndef CALIBRANT_CLIENT_CLI_FILE_HISTORY_H_
#define CALIBRANT_CLIENT_CLI_FILE_HISTORY_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "client/cli/file/event_file.h"
#include "client/cli/file/stored_events.h"
#include "client/cli/file/time_columns.h"

namespace calibrant::cli {

// Only the times and the order are in memory, at most 40 bytes a row. The rows are on disk.
class History {
 public:
  struct Call {
    bool is_outcome = false;
    uint32_t rank = 0;  // Of its event, in the order of time.
    uint32_t row = 0;   // In the file, from 0.
    absl::Time when;    // An outcome that is timed before its event has the event's time here.
  };

  // A place in the order of the calls: how many of each kind are before it.
  struct Position {
    size_t events = 0;
    size_t outcomes = 0;
  };

  // Reads `file` to its end, and calls `seen` with each row.
  static absl::StatusOr<History> Read(const FileLayout& layout, DateOrder order, absl::Time now,
                                      EventFile* file,
                                      const std::function<void(const EventRow&)>& seen);

  // The call at `position`, or nothing at the end. Events of one time keep the file's order,
  // unless they are shuffled. An outcome goes after its own event, and before any later event of
  // the outcome's time.
  std::optional<Call> CallAt(Position position) const;
  static void Pass(const Call& call, Position* position);

  // With no column for it, this is the due time if that has come, or with no column for that
  // either, the event's time. An outcome without one is in no call.
  std::optional<absl::Time> OutcomeTime(size_t row) const;

  // In the order of time.
  StoredEvents& events() { return events_; }
  size_t size() const { return events_.size(); }
  const TimeColumns& times() const { return times_; }
  // The same for any file with the same events' times.
  uint32_t Fingerprint() const;

 private:
  History(StoredEvents events, TimeColumns times, absl::Time now);

  TimeRole OutcomeRole() const;
  void Order(const std::vector<bool>& has_outcome);
  int64_t SendMicros(uint32_t rank) const;

  StoredEvents events_;
  TimeColumns times_;
  absl::Time now_;
  std::vector<uint32_t> outcomes_;  // Ranks, in the order of their calls.
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_FILE_HISTORY_H_
