#include "client/cli/text/spelling.h"

#include <cstdint>
#include <optional>

#include "absl/time/time.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/scan.h"
#include "client/cli/text/text.h"
#include "client/cli/text/times.h"

namespace calibrant::cli {
namespace {

std::optional<std::string> RespeltNumber(std::string_view text) {
  std::string_view rest = text;
  const bool negative = Consume(&rest, {"-"});
  const std::string_view whole = TakeDigits(&rest);
  if (whole.empty() || (whole.size() > 1 && whole[0] == '0')) return {};
  if (!rest.starts_with('.') && !Consume(&rest, {"e-", "e+", "E-", "E+"})) return {};
  const std::optional<double> number = ParsePlainNumber(text);
  if (!number) return {};
  // A double would lose the last digits of a long whole number.
  if (*number != 0 && rest.starts_with('.') && rest.find_first_not_of('0', 1) == rest.npos) {
    return (negative ? "-" : "") + std::string(whole);
  }
  return SpellNumber(*number);
}

std::optional<std::string> RespeltTime(std::string_view text) {
  if (text.size() < 16 || text[4] != '-' || text[7] != '-' || text[13] != ':') return {};
  const std::optional<absl::Time> time = ReadTime(text).day_first;
  if (!time) return {};
  const int64_t micros = absl::ToUnixMicros(*time);
  const char* format = "%E4Y-%m-%dT%H:%M:%E6SZ";
  if (micros % 1'000'000 == 0) format = "%E4Y-%m-%dT%H:%M:%SZ";
  if (micros % 86'400'000'000 == 0) format = "%E4Y-%m-%d";
  return absl::FormatTime(format, *time, absl::UTCTimeZone());
}

}  // namespace

std::string Respelt(std::string_view text) {
  if (IsOneOf(text, {"true", "false"})) return SpellBoolean(IsOneOf(text, {"true"}));
  // As programs write a null. People also mean something by "none" and "NA".
  if (text == "None" || text == "NaT" || IsOneOf(text, {"nan", "null", "<na>", "#n/a", "\\n"}))
    return "";
  if (auto number = RespeltNumber(text)) return *number;
  return RespeltTime(text).value_or(std::string(text));
}

std::string OtherSpelling(std::string_view text) {
  const std::string usual = Respelt(Trim(text));
  if (usual == text) return "";
  return Quoted(text) + ", which as a typed value in Python or JSON lines is " +
         (usual.empty() ? "the missing value" : Quoted(usual));
}

}  // namespace calibrant::cli
