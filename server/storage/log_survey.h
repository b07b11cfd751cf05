// Reads a data directory's manifest and write-ahead logs before RocksDB may, and decides whether a
// crash explains all that is wrong with them. It changes nothing.

#ifndef CALIBRANT_SERVER_STORAGE_LOG_SURVEY_H_
#define CALIBRANT_SERVER_STORAGE_LOG_SURVEY_H_

#include <cstddef>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/storage/directory.h"

namespace calibrant::server {

struct LogFile {
  std::string path;
  bool is_manifest = false;
  absl::Status fault;  // Not OK if something that was synced is missing, or anything is damaged.
  // What follows its sound beginning, and if that is anything, the beginning.
  size_t dropped_bytes = 0;
  std::string kept;
};

struct LogSurvey {
  absl::Status FirstFault() const;

  // The manifest, then the logs from the oldest. One that is missing has a fault and no path.
  std::vector<LogFile> files;
  std::string warning;  // Empty unless the mark should be there and cannot be read.
};

absl::StatusOr<LogSurvey> SurveyLogs(const DataDirectory& directory);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_LOG_SURVEY_H_
