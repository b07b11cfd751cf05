// What can be read of damaged write-ahead logs, and whose journal the rest may have held.

#ifndef CALIBRANT_SERVER_STORAGE_LOG_LOSSES_H_
#define CALIBRANT_SERVER_STORAGE_LOG_LOSSES_H_

#include <cstdint>
#include <map>
#include <set>
#include <vector>

#include "absl/status/statusor.h"
#include "server/storage/log_check.h"
#include "server/storage/log_survey.h"
#include "server/storage/read_only_database.h"

namespace calibrant::server {

class LogLosses {
 public:
  static absl::StatusOr<LogLosses> Find(const DataDirectory& directory, const LogSurvey& survey);

  bool any() const { return !losses_.empty(); }

  // The logs with every write that can be read, and only with those before the first loss.
  const LogSubstitutes& all_readable() const { return all_readable_; }
  const LogSubstitutes& before_first() const { return before_first_; }

  // Whether the end of the journal of `owner`, one of all the `owners`, may be among the losses. A
  // loss in its middle shows by itself.
  bool MayHoldEndOfJournal(uint64_t owner, const std::set<uint64_t>& owners) const;

 private:
  void Add(const std::vector<LogPiece>& pieces);

  LogSubstitutes all_readable_;
  LogSubstitutes before_first_;
  std::vector<LogPiece> losses_;
  // For each owner, how many losses came before the last write to its journal.
  std::map<uint64_t, size_t> losses_passed_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_LOG_LOSSES_H_
