// Dates and times as people, spreadsheets and databases write them.

#ifndef CALIBRANT_CLIENT_CLI_TEXT_TIMES_H_
#define CALIBRANT_CLIENT_CLI_TEXT_TIMES_H_

#include <optional>
#include <string>
#include <string_view>

#include "absl/time/time.h"

namespace calibrant::cli {

// Of a date such as 03/04/05. A date that begins with a year of four digits needs none.
enum class DateOrder { kUnknown, kDayFirst, kMonthFirst, kYearFirst };

// "dmy", "mdy" or "ymd". Anything else is unknown.
DateOrder DateOrderNamed(std::string_view name);

// What a text may mean, to the microsecond. The two are equal if the order of day and month is
// given or does not matter, and both are empty if the text is no time.
struct TimeReadings {
  std::optional<absl::Time> day_first;
  std::optional<absl::Time> month_first;
  // What was taken for granted and must be told to the user, as the end of a sentence; or null.
  const char* assumption = nullptr;
};

// A time with no zone is in UTC.
TimeReadings ReadTime(std::string_view text, DateOrder order = DateOrder::kUnknown);

// Whether `text` is empty, or a word for no time such as "NaT" or "0000-00-00".
bool IsMissingTime(std::string_view text);

// The ends of messages that begin with a quoted text.
inline constexpr char kNotATime[] =
    "is not a time: write it as 2016-03-14 21:05:00, with an offset such as +01:00 unless it is "
    "UTC, or as Unix time";
inline constexpr char kDayOrMonth[] =
    "could have its day or its month first: give --date-order dmy or --date-order mdy";

// "2016-03-14 21:05:00 UTC".
std::string FormatUtc(absl::Time time);

// To two digits or so: "40 seconds", "3.5 hours", "120 days".
std::string FormatRoughly(absl::Duration duration);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_TEXT_TIMES_H_
