#include "proto/text/duration.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <utility>

#include "absl/strings/numbers.h"

namespace calibrant {
namespace {

// Milliseconds in each unit, the largest first.
constexpr std::array<std::pair<std::string_view, int64_t>, 5> kUnits = {
    {{"d", 86'400'000}, {"h", 3'600'000}, {"m", 60'000}, {"s", 1000}, {"ms", 1}}};
constexpr double kCentury = 36'525.0 * 86'400'000;
constexpr char kNumerals[] = "0123456789.";

// NaN unless `count` is a number and `name` a unit.
double Milliseconds(std::string_view count, std::string_view name) {
  const auto unit = std::ranges::find(kUnits, name, [](auto& entry) { return entry.first; });
  double number = 0;
  if (unit == kUnits.end() || !absl::SimpleAtod({count.data(), count.size()}, &number)) return NAN;
  return number * unit->second;
}

// One number in any notation, such as "1e3ms", whose unit may be left out.
double SingleTerm(std::string_view text) {
  const size_t end = text.find_last_of(kNumerals) + 1;
  return Milliseconds(text.substr(0, end), end == text.size() ? "s" : text.substr(end));
}

// Plain numbers, each with its unit, such as "1d12h".
double SumOfTerms(std::string_view text) {
  double total = 0;
  do {
    const size_t unit = std::min(text.find_first_not_of(kNumerals), text.size());
    const size_t end = std::min(text.find_first_of(kNumerals, unit), text.size());
    total += Milliseconds(text.substr(0, unit), text.substr(unit, end - unit));
    text.remove_prefix(end);
  } while (!text.empty());
  return total;
}

}  // namespace

std::optional<std::chrono::milliseconds> ParseDuration(std::string_view text) {
  double total = SingleTerm(text);
  if (std::isnan(total)) total = SumOfTerms(text);
  if (std::isnan(total) || total < 0 || total > kCentury) return {};
  return std::chrono::milliseconds(std::llround(total));
}

std::string FormatDuration(std::chrono::milliseconds duration) {
  if (duration.count() == 0) return "0ms";
  const auto unit = std::ranges::find_if(
      kUnits, [&](const auto& entry) { return duration.count() % entry.second == 0; });
  return std::to_string(duration.count() / unit->second).append(unit->first);
}

}  // namespace calibrant
