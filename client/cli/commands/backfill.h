// Sending the rows of a file with no times to a stream, at batch speed.

#ifndef CALIBRANT_CLIENT_CLI_COMMANDS_BACKFILL_H_
#define CALIBRANT_CLIENT_CLI_COMMANDS_BACKFILL_H_

#include <cstdint>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "calibrant/client.h"
#include "client/cli/commands/batch.h"
#include "client/cli/file/csv_writer.h"
#include "client/cli/file/event_file.h"
#include "client/cli/file/stored_events.h"
#include "client/cli/screen/screen.h"

namespace calibrant::cli {

struct BackfillPlan {
  std::string stream_id;
  uint64_t delay = 0;  // How many more rows are predicted before a row's outcome is sent.
  std::optional<double> default_outcome;  // The stream's, which a row with no outcome is given.
  CsvOutput* output = nullptr;            // Takes each row with its prediction, if not null.
  std::optional<uint64_t> progress_total = {};  // As Progress takes it.
  StoredEvents* stored = nullptr;               // The events to send, if the file has been read.
};

struct BackfillCounts {
  uint64_t acknowledged = 0;
  uint64_t refused_outcomes = 0;
};

// Reads the next batch and writes the last while one is with the server. Unless the events are
// stored, memory grows with the delay, and not with the file. `counts` is filled in on failure too.
absl::Status BackfillFile(const client::Client& client, const BackfillPlan& plan, EventFile* file,
                          Screen* screen, BackfillCounts* counts);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_COMMANDS_BACKFILL_H_
