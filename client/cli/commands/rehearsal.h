// Sending a file with times to a stream, as a live caller would have sent it.

#ifndef CALIBRANT_CLIENT_CLI_COMMANDS_REHEARSAL_H_
#define CALIBRANT_CLIENT_CLI_COMMANDS_REHEARSAL_H_

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "calibrant/client.h"
#include "client/cli/commands/batch.h"
#include "client/cli/commands/output.h"
#include "client/cli/file/csv_writer.h"
#include "client/cli/file/event_file.h"
#include "client/cli/file/history.h"
#include "client/cli/screen/finding.h"

namespace calibrant::cli {

// Every argument must outlive it.
class Rehearsal {
 public:
  // `output` takes each row with its prediction, if it is not null.
  Rehearsal(const client::Client& client, const EventFile& file, History* history,
            CsvOutput* output);

  // Puts the stream on the caller's clock, and finds where an earlier run of the file stopped.
  // Fails if the stream has events that the file cannot follow.
  absl::Status Prepare(const v1::Stream& stream);
  // Makes the calls, moves the clock on to now, and waits until all that is due is learned.
  absl::Status Run(bool progress_lines);
  absl::Status WriteOutput();
  // Moves the stream to the server's clock, for live calls.
  absl::Status GoLive();

  // Each thing that bears on the verdict.
  absl::StatusOr<std::vector<Finding>> Findings();
  // Events that still await an outcome after Run.
  uint64_t awaited() const { return awaited_; }
  // Outcomes that were refused because their ids had others.
  uint64_t conflicts() const { return conflicts_; }

 private:
  absl::Status SetClock(v1::StreamConfig::Clock clock);
  absl::Status FindPlace(const v1::Report& report);
  absl::StatusOr<Batch> NextBatch();
  absl::Status Count(const Batch& batch);

  const client::Client& client_;
  const EventFile& file_;
  History& history_;
  CsvOutput* const output_;

  v1::Stream stream_;
  absl::Duration window_;
  uint32_t fingerprint_;
  History::Position position_;
  size_t skipped_events_ = 0;  // Those that an earlier run sent.
  size_t batch_rows_ = Batch::kFirstRows;
  size_t answered_events_ = 0;  // With those that an earlier run sent.
  StoredOutput predictions_;
  uint64_t conflicts_ = 0;
  uint64_t awaited_ = 0;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_COMMANDS_REHEARSAL_H_
