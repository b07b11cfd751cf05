#include "client/cli/file/time_columns.h"

#include <limits>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/cli/text/text.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

constexpr int64_t kNoMicros = std::numeric_limits<int64_t>::min();
// What a server allows for clocks that differ.
constexpr absl::Duration kMostAhead = absl::Minutes(5);

}  // namespace

absl::StatusOr<TimeColumns> TimeColumns::Create(const FileLayout& layout, const TableReader& reader,
                                                DateOrder order, absl::Time now) {
  TimeColumns times;
  times.given_order_ = order;
  times.latest_ = now + kMostAhead;
  for (const auto& [role, name] : {std::pair(kEventTime, &layout.time),
                                   {kOutcomeTime, &layout.outcome_time},
                                   {kDueTime, &layout.due_time}}) {
    if (name->empty()) continue;
    CALIBRANT_LET(index, reader.FindColumn(*name));
    times.columns_[role] = index;
  }
  return times;
}

absl::Status TimeColumns::Add(const TableReader& reader, TableRow* row) {
  for (const TimeRole role : {kEventTime, kOutcomeTime, kDueTime}) {
    if (!Has(role)) continue;
    std::string& cell = row->cells[*columns_[role]];
    cell = std::string(Trim(cell));
    CALIBRANT_TRY(AddCell(reader, role, *row));
  }
  return absl::OkStatus();
}

absl::Status TimeColumns::AddCell(const TableReader& reader, TimeRole role, const TableRow& row) {
  const std::string& cell = row.cells[*columns_[role]];
  const auto subject = [&] { return reader.Place(row.line, *columns_[role]) + Quoted(cell) + " "; };
  if (IsMissingTime(cell)) {
    micros_[role].push_back(kNoMicros);
    if (role != kEventTime) return absl::OkStatus();
    return absl::InvalidArgumentError(subject() + "is not a time, and every event needs one");
  }
  const auto [day_first, month_first, assumed] = ReadTime(cell, given_order_);
  if (!day_first && !month_first) {
    const bool other_order = given_order_ != DateOrder::kUnknown &&
                             (ReadTime(cell).day_first || ReadTime(cell).month_first);
    return absl::InvalidArgumentError(
        subject() +
        (other_order ? "is not a date in the order that --date-order gives" : kNotATime));
  }
  if (assumed != nullptr && assumption_.empty()) assumption_ = subject() + assumed;

  if (shown_order_ == DateOrder::kUnknown && day_first != month_first) {
    if (day_first && month_first) {
      if (doubts_.empty()) first_doubt_ = subject();
      doubts_.push_back({role, micros_[role].size(), row.line, *month_first});
      micros_[role].push_back(absl::ToUnixMicros(*day_first));
      return absl::OkStatus();
    }
    shown_by_ = absl::StrCat(Quoted(cell), " on line ", row.line);
    CALIBRANT_TRY(Settle(reader, day_first ? DateOrder::kDayFirst : DateOrder::kMonthFirst));
  }
  const std::optional<absl::Time> time =
      shown_order_ == DateOrder::kMonthFirst ? month_first : day_first;
  if (!time) {
    return absl::InvalidArgumentError(
        absl::StrCat(subject(), "has its ", day_first ? "day" : "month", " first, and ", shown_by_,
                     " has not: write every date in one order"));
  }
  micros_[role].push_back(absl::ToUnixMicros(*time));
  return CheckRange(reader, role, row.line, *time);
}

absl::Status TimeColumns::Settle(const TableReader& reader, DateOrder order) {
  shown_order_ = order;
  for (const Doubt& doubt : std::exchange(doubts_, {})) {
    int64_t& micros = micros_[doubt.role][doubt.row];
    if (order == DateOrder::kMonthFirst) micros = absl::ToUnixMicros(doubt.month_first);
    CALIBRANT_TRY(CheckRange(reader, doubt.role, doubt.line, absl::FromUnixMicros(micros)));
  }
  return absl::OkStatus();
}

absl::Status TimeColumns::CheckRange(const TableReader& reader, TimeRole role, uint64_t line,
                                     absl::Time time) const {
  const bool early = time < absl::UnixEpoch();
  if (!early && (role == kDueTime || time <= latest_)) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat(
      reader.Place(line, *columns_[role]), FormatUtc(time),
      early ? " is before 1970" : " is in the future. A time with no zone is read as UTC",
      role == kEventTime ? "" : ". Leave the cell empty if there is no time"));
}

absl::Status TimeColumns::Finish() const {
  if (doubts_.empty()) return absl::OkStatus();
  return absl::InvalidArgumentError(first_doubt_ + kDayOrMonth + ", as no date in the file tells");
}

std::optional<absl::Time> TimeColumns::At(TimeRole role, size_t row) const {
  if (!Has(role) || micros_[role][row] == kNoMicros) return {};
  return absl::FromUnixMicros(micros_[role][row]);
}

}  // namespace calibrant::cli
