// Parts of the messages of a backup and a restore.

#ifndef CALIBRANT_CLIENT_CPP_BACKUP_WORDS_H_
#define CALIBRANT_CLIENT_CPP_BACKUP_WORDS_H_

#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/time/time.h"
#include "calibrant/backup.h"

namespace calibrant::client::backup {

// The first few of `items`, and how many more there are.
inline std::string Few(std::vector<std::string> items, const char* separator = ", ") {
  constexpr size_t kShown = 5;
  if (const size_t count = items.size(); count > kShown) {
    items.resize(kShown);
    items.push_back(absl::StrCat("and ", count - kShown, " more"));
  }
  return absl::StrJoin(items, separator);
}

inline std::string InQuotes(const std::string& stream_id) { return "\"" + stream_id + "\""; }

inline std::string GapText(const BackupGap& gap) {
  return absl::StrCat(InQuotes(gap.stream_id), " has ",
                      gap.copy_time ? absl::FormatTime("only its copy of %Y-%m-%d %H:%M:%S UTC",
                                                       *gap.copy_time, absl::UTCTimeZone())
                                    : "no copy",
                      " (", gap.cause, ")");
}

}  // namespace calibrant::client::backup

#endif  // CALIBRANT_CLIENT_CPP_BACKUP_WORDS_H_
