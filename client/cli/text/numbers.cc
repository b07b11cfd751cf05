#include "client/cli/text/numbers.h"

#include <array>
#include <charconv>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "client/cli/text/scan.h"
#include "client/cli/text/text.h"

namespace calibrant::cli {
namespace {

bool IsProbability(std::optional<double> number) {
  constexpr double kRounding = 1e-6;
  return number && *number >= -kRounding && *number <= 1 + kRounding;
}

}  // namespace

std::optional<double> ParsePlainNumber(std::string_view text) {
  double number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size() || !std::isfinite(number)) return {};
  return number;
}

std::optional<double> ParseNumber(std::string_view text, char mark) {
  const bool percent = text.ends_with('%');
  if (percent) text = Trim(text.substr(0, text.size() - 1));
  std::string plain;
  if (Consume(&text, {"-", "\u2212"})) {
    plain = "-";
  } else {
    Consume(&text, {"+"});
  }

  const std::string_view first = TakeDigits(&text);
  plain += first;
  while (Consume(&text, {mark == '.' ? "," : ".", " ", "'", "\u00A0", "\u202F", "\u2019"})) {
    const std::string_view thousands = TakeDigits(&text);
    if (first.empty() || first.size() > 3 || first[0] == '0' || thousands.size() != 3) return {};
    plain += thousands;
  }
  if (Consume(&text, {{&mark, 1}})) plain.append(".").append(TakeDigits(&text));

  int exponent = 0;
  if (Consume(&text, {"e", "E"})) {
    const bool negative = text.starts_with('-');
    Consume(&text, {"-", "+"});
    const std::string digits(TakeDigits(&text));
    if (digits.size() > 4 || !absl::SimpleAtoi(digits, &exponent)) return {};
    if (negative) exponent = -exponent;
  }
  // Moving the exponent rounds once, where dividing by 100 would round twice.
  plain.append("e").append(std::to_string(exponent - (percent ? 2 : 0)));
  double number = 0;
  if (!text.empty() || !absl::SimpleAtod(plain, &number) || !std::isfinite(number)) return {};
  return number;
}

char MarkShownBy(std::string_view text) {
  if (text.find_first_of(".,") == std::string_view::npos) return 0;
  const bool point = ParseNumber(text, '.').has_value();
  if (point == ParseNumber(text, ',').has_value()) return 0;
  return point ? '.' : ',';
}

std::optional<double> ParseProbability(std::string_view text) {
  for (const char mark : {'.', ','}) {
    if (const auto number = ParseNumber(text, mark); IsProbability(number)) return number;
  }
  return {};
}

std::optional<double> ParseOutcome(std::string_view text) {
  // Spreadsheets write TRUE and FALSE in their user's language.
  if (IsOneOf(text, {"true", "yes", "t", "y", "wahr", "vrai", "verdadero", "vero"})) return 1;
  if (IsOneOf(text, {"false", "no", "f", "n", "falsch", "faux", "falso"})) return 0;
  return ParseProbability(text);
}

bool IsMissing(std::string_view text) {
  return IsOneOf(text, {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n"});
}

bool IsMissingFeature(std::string_view text) {
  return IsMissing(text) || IsOneOf(text, {"?", ".", "-", "--", "\u2013", "\u2014", "-nan", "n.a.",
                                           "nil", "missing", "unknown"});
}

std::string FormatNumber(double number) {
  std::array<char, 32> buffer;
  return {buffer.data(), std::to_chars(buffer.data(), buffer.data() + buffer.size(), number).ptr};
}

}  // namespace calibrant::cli
