// The times of a file's rows, with the order of day and month settled over the whole file.

#ifndef CALIBRANT_CLIENT_CLI_FILE_TIME_COLUMNS_H_
#define CALIBRANT_CLIENT_CLI_FILE_TIME_COLUMNS_H_

#include <array>
#include <cstdint>
#include <deque>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "client/cli/file/event_file.h"
#include "client/cli/text/times.h"

namespace calibrant::cli {

enum TimeRole { kEventTime, kOutcomeTime, kDueTime, kTimeRoles };

class TimeColumns {
 public:
  // A time is refused if it is before 1970 or, unless it is a due time, well after `now`.
  static absl::StatusOr<TimeColumns> Create(const FileLayout& layout, const TableReader& reader,
                                            DateOrder order, absl::Time now);

  // Reads the next row's times, and trims their cells.
  absl::Status Add(const TableReader& reader, TableRow* row);
  // Fails if no date has shown which of day and month is first, and it matters.
  absl::Status Finish() const;

  bool Has(TimeRole role) const { return columns_[role].has_value(); }
  std::optional<absl::Time> At(TimeRole role, size_t row) const;
  // Unix time, for sorting. The row must have this time.
  int64_t Micros(TimeRole role, size_t row) const { return micros_[role][row]; }

  // A sentence on the first time whose reading took something for granted, or nothing.
  const std::string& assumption() const { return assumption_; }

 private:
  // A time that is kept with its day first until some date shows the order.
  struct Doubt {
    TimeRole role;
    size_t row;
    uint64_t line;
    absl::Time month_first;
  };

  TimeColumns() = default;

  absl::Status AddCell(const TableReader& reader, TimeRole role, const TableRow& row);
  absl::Status Settle(const TableReader& reader, DateOrder order);
  absl::Status CheckRange(const TableReader& reader, TimeRole role, uint64_t line,
                          absl::Time time) const;

  std::array<std::optional<size_t>, kTimeRoles> columns_;
  std::array<std::deque<int64_t>, kTimeRoles> micros_;
  absl::Time latest_;

  DateOrder given_order_ = DateOrder::kUnknown;
  DateOrder shown_order_ = DateOrder::kUnknown;
  std::string shown_by_;  // The date that showed the order, with its line.
  std::deque<Doubt> doubts_;
  std::string first_doubt_;  // Its place and its text.
  std::string assumption_;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_FILE_TIME_COLUMNS_H_
