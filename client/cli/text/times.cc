#include "client/cli/text/times.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <utility>

#include "absl/strings/str_format.h"
#include "absl/time/civil_time.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/scan.h"
#include "client/cli/text/text.h"

namespace calibrant::cli {
namespace {

constexpr std::array<std::string_view, 12> kMonths = {
    "january", "february", "march",     "april",   "may",      "june",
    "july",    "august",   "september", "october", "november", "december"};
constexpr std::array<std::string_view, 7> kWeekdays = {
    "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"};

// Hours east of UTC. Names with several meanings, such as CST, IST and BST, are left out.
constexpr std::pair<std::string_view, int> kZones[] = {
    {"z", 0},    {"ut", 0},   {"utc", 0},  {"gmt", 0},  {"wet", 0},  {"west", 1},
    {"cet", 1},  {"cest", 2}, {"eet", 2},  {"eest", 3}, {"est", -5}, {"edt", -4},
    {"mst", -7}, {"mdt", -6}, {"pst", -8}, {"pdt", -7}};

// A spreadsheet counts days, and these are its numbers for 1970 and 2100.
constexpr double kSerialOf1970 = 25'569;
constexpr double kSerialOf2100 = 73'051;

// -1 if there are no digits, or too many.
int64_t ValueOf(std::string_view digits) {
  int64_t value = -1;
  std::from_chars(digits.data(), digits.data() + digits.size(), value);
  return value;
}

// The digits after a decimal mark, in millionths.
int64_t Millionths(std::string_view digits) {
  std::string six(digits.substr(0, 6));
  six.resize(6, '0');
  return ValueOf(six);
}

bool BeginsWithDigit(std::string_view text) {
  return !text.empty() && absl::ascii_isdigit(text[0]);
}

void Skip(std::string_view* text, std::string_view characters) {
  text->remove_prefix(std::min(text->find_first_not_of(characters), text->size()));
}

// Takes one of `names`, or at least its first three letters, and gives its number from 1; or 0.
template <typename Names>
int TakeName(std::string_view* text, const Names& names) {
  std::string_view rest = *text;
  const std::string_view word = TakeWhile(&rest, absl::ascii_isalpha);
  if (word.size() < 3) return 0;
  const auto found = std::ranges::find_if(names, [&](auto name) { return name.starts_with(word); });
  if (found == names.end()) return 0;
  *text = rest;
  return found - names.begin() + 1;
}

// A date as written, with its fields in the order of the text.
struct WrittenDate {
  std::array<std::string_view, 3> digits;  // Empty for the month's name.
  int month_by_name = 0;

  // Whether nothing but a convention says which field is which.
  bool NeedsOrder() const { return month_by_name == 0 && digits[0].size() != 4; }

  std::optional<absl::CivilDay> Day(DateOrder order) const {
    auto [day, month, year] = digits;
    if (digits[0].size() == 4 || (order == DateOrder::kYearFirst && !digits[0].empty())) {
      std::swap(day, year);
    } else if (month_by_name == 0 ? order == DateOrder::kMonthFirst : digits[0].empty()) {
      std::swap(day, month);
    }
    if ((year.size() != 2 && year.size() != 4) || day.size() > 2 || month.size() > 2 ||
        month.empty() == (month_by_name == 0)) {
      return {};
    }
    const int64_t century = year.size() == 4 ? 0 : ValueOf(year) < 70 ? 2000 : 1900;
    const int64_t month_number = month.empty() ? month_by_name : ValueOf(month);
    const absl::CivilDay civil(century + ValueOf(year), month_number, ValueOf(day));
    // CivilDay would turn 30 February into March.
    if (civil.month() != month_number || civil.day() != ValueOf(day)) return {};
    return civil;
  }
};

// Leaves the year empty where it follows the time of day, as in "Mon Mar 14 21:05:00 2016".
std::optional<WrittenDate> TakeDate(std::string_view* text) {
  WrittenDate date;
  TakeName(text, kWeekdays);
  for (size_t field = 0; field < date.digits.size(); ++field) {
    if (field > 0 || !BeginsWithDigit(*text)) Skip(text, field > 0 ? " ,./-" : " ,.");
    if (const int month = date.month_by_name == 0 ? TakeName(text, kMonths) : 0; month != 0) {
      date.month_by_name = month;
      continue;
    }
    std::string_view rest = *text;
    const std::string_view digits = TakeDigits(&rest);
    if (digits.empty()) return {};
    if (field == 0 && (digits.size() == 8 || digits.size() == 12 || digits.size() == 14)) {
      text->remove_prefix(8);
      return WrittenDate{{digits.substr(0, 4), digits.substr(4, 2), digits.substr(6, 2)}};
    }
    // Those are hours, except in "14MAR16:21:05".
    if (field == 2 && digits.size() <= 2 && rest.starts_with(':') &&
        (date.month_by_name == 0 || *(text->data() - 1) == ' ')) {
      break;
    }
    Consume(&rest, {"st", "nd", "rd", "th"});
    date.digits[field] = digits;
    *text = rest;
  }
  return date;
}

// Midnight if the text has none.
std::optional<absl::Duration> TakeTimeOfDay(std::string_view* text) {
  Skip(text, " ,");
  if (!Consume(text, {"at ", "t", ":", "_"}) && !BeginsWithDigit(*text))
    return absl::ZeroDuration();
  const std::string_view digits = TakeDigits(text);
  std::array<int64_t, 3> parts = {ValueOf(digits), 0, 0};
  size_t given = 1;
  if (digits.size() == 4 || digits.size() == 6) {
    for (given = 0; 2 * given < digits.size(); ++given) {
      parts[given] = ValueOf(digits.substr(2 * given, 2));
    }
  } else {
    if (digits.size() > 2) return {};
    for (; given < parts.size() && Consume(text, {":", "."}); ++given) {
      const std::string_view part = TakeDigits(text);
      if (part.size() > 2) return {};
      parts[given] = ValueOf(part);
    }
  }
  const int64_t micros =
      given == 3 && Consume(text, {".", ",", ":"}) ? Millionths(TakeDigits(text)) : 0;
  auto [hour, minute, second] = parts;
  Skip(text, " ");
  const bool afternoon = Consume(text, {"pm", "p.m.", "p. m."});
  if (afternoon || Consume(text, {"am", "a.m.", "a. m."})) {
    if (hour < 0 || hour > 12) return {};
    hour = hour % 12 + (afternoon ? 12 : 0);
  }
  if (std::min({hour, minute, second}) < 0 || minute > 59 || second > 60 ||
      hour > (minute + second + micros == 0 ? 24 : 23)) {
    return {};
  }
  return absl::Seconds(3600 * hour + 60 * minute + second) + absl::Microseconds(micros);
}

// East of UTC, which is also the zone of a text that has none.
std::optional<absl::Duration> TakeZone(std::string_view* text) {
  Skip(text, " ");
  if (const std::string_view name = TakeWhile(text, absl::ascii_isalpha); !name.empty()) {
    const auto zone = std::ranges::find(kZones, name, [](auto& entry) { return entry.first; });
    if (zone == std::end(kZones)) return {};
    if (zone->second != 0) return absl::Hours(zone->second);
    Skip(text, " ");
  }
  const bool west = Consume(text, {"-"});
  if (!west && !Consume(text, {"+"})) return absl::ZeroDuration();
  std::string_view hours = TakeDigits(text);
  std::string_view minutes = "00";
  if (hours.size() == 4) {
    minutes = hours.substr(2);
    hours.remove_suffix(2);
  } else if (Consume(text, {":"})) {
    minutes = TakeDigits(text);
  }
  if (hours.empty() || hours.size() > 2 || ValueOf(hours) > 14 || minutes.size() != 2 ||
      ValueOf(minutes) > 59) {
    return {};
  }
  // A name after the offset adds nothing: "+0100 CET", "+01:00[Europe/Paris]", "+0100 (CET)".
  Skip(text, " ");
  if (text->starts_with('[') || text->starts_with('(')) *text = {};
  TakeWhile(text, absl::ascii_isalpha);
  return (west ? -1 : 1) * absl::Minutes(60 * ValueOf(hours) + ValueOf(minutes));
}

TimeReadings ReadCalendarTime(std::string_view text, DateOrder order) {
  std::optional<WrittenDate> date = TakeDate(&text);
  if (!date) return {};
  const std::optional<absl::Duration> time_of_day = TakeTimeOfDay(&text);
  const std::optional<absl::Duration> zone = TakeZone(&text);
  if (date->digits[2].empty() && date->month_by_name != 0) {
    Skip(&text, " ");
    date->digits[2] = TakeDigits(&text);
  }
  if (!time_of_day || !zone || !text.empty()) return {};

  const auto reading = [&](DateOrder assumed) -> std::optional<absl::Time> {
    const auto day = date->Day(order == DateOrder::kUnknown ? assumed : order);
    if (!day) return {};
    return absl::FromCivil(*day, absl::UTCTimeZone()) + *time_of_day - *zone;
  };
  TimeReadings readings{reading(DateOrder::kDayFirst), reading(DateOrder::kMonthFirst)};
  if (order == DateOrder::kUnknown && date->NeedsOrder() && date->digits[2].size() == 2) {
    readings.assumption =
        "was read with its year last; if the year is first, give --date-order ymd";
  }
  return readings;
}

// Its size tells its unit, for any time from 1973 on. A smaller number is more likely a count from
// some other start.
std::optional<absl::Time> ReadUnixTime(std::string_view text) {
  const std::string_view whole = TakeDigits(&text);
  const int64_t millionths = Consume(&text, {".", ","}) ? Millionths(TakeDigits(&text)) : 0;
  const int64_t count = ValueOf(whole);
  if (!text.empty() || count < 100'000'000) return {};
  absl::Duration unit = absl::Seconds(1);
  for (int64_t rest = count; rest >= 100'000'000'000; rest /= 1000) unit /= 1000;
  return absl::UnixEpoch() +
         absl::Floor(count * unit + millionths * unit / 1'000'000, absl::Microseconds(1));
}

TimeReadings ReadNumericTime(std::string_view text) {
  std::optional<absl::Time> time = ReadUnixTime(text);
  if (time) return {time, time};
  std::optional<double> number = ParseNumber(text, '.');
  if (!number) number = ParseNumber(text, ',');
  if (number >= kSerialOf1970 && number < kSerialOf2100) {
    time = absl::FromUnixSeconds(std::llround((*number - kSerialOf1970) * 86'400));
    return {time, time, "was read as a spreadsheet's count of days"};
  }
  // A spreadsheet shows a long number as 1.45799E+12, and saves it without its other digits.
  if (!number || text.find('E') <= 7) return {};
  const std::string plain = absl::StrFormat("%.6f", *number);
  // A column of dates such as 20160314 is written as 20160314.0 once it has a gap.
  if (plain.size() == 15 && plain.ends_with(".000000")) {
    return ReadCalendarTime(plain.substr(0, 8), DateOrder::kUnknown);
  }
  time = ReadUnixTime(plain);
  return {time, time};
}

}  // namespace

DateOrder DateOrderNamed(std::string_view name) {
  if (name == "dmy") return DateOrder::kDayFirst;
  if (name == "mdy") return DateOrder::kMonthFirst;
  return name == "ymd" ? DateOrder::kYearFirst : DateOrder::kUnknown;
}

TimeReadings ReadTime(std::string_view text, DateOrder order) {
  std::string plain;
  for (std::string_view rest = Trim(text); !rest.empty();) {
    if (Consume(&rest, {"\u00A0", "\u202F"})) {
      plain += ' ';
    } else if (Consume(&rest, {"\u2212"})) {
      plain += '-';
    } else {
      plain += absl::ascii_tolower(rest[0]);
      rest.remove_prefix(1);
    }
  }
  const TimeReadings readings = ReadCalendarTime(plain, order);
  const std::optional<absl::Time> time =
      readings.day_first ? readings.day_first : readings.month_first;
  // Digits alone are a date if they make a likely one, as 20160314210500 does.
  const bool digits_alone = std::ranges::all_of(plain, absl::ascii_isdigit);
  if (time &&
      (!digits_alone || plain.size() == 8 || plain.starts_with("19") || plain.starts_with("20"))) {
    return readings;
  }
  return ReadNumericTime(Trim(text));
}

bool IsMissingTime(std::string_view text) {
  return IsMissing(text) || IsOneOf(text, {"nat", "0000-00-00", "0000-00-00 00:00:00"});
}

std::string FormatUtc(absl::Time time) {
  return absl::FormatTime("%Y-%m-%d %H:%M:%S UTC", time, absl::UTCTimeZone());
}

std::string FormatRoughly(absl::Duration duration) {
  const auto [unit, name] = duration >= absl::Hours(48)    ? std::pair(absl::Hours(24), "day")
                            : duration >= absl::Hours(1)   ? std::pair(absl::Hours(1), "hour")
                            : duration >= absl::Minutes(1) ? std::pair(absl::Minutes(1), "minute")
                                                           : std::pair(absl::Seconds(1), "second");
  const double count = absl::FDivDuration(duration, unit);
  const double rounded = count < 10 ? std::round(10 * count) / 10 : std::round(count);
  if (rounded == std::floor(rounded))
    return Counted(static_cast<uint64_t>(std::max(rounded, 0.0)), name);
  return absl::StrFormat("%.1f %ss", rounded, name);
}

}  // namespace calibrant::cli
