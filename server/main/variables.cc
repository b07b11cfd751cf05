#include "server/main/variables.h"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <numeric>
#include <string_view>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr std::string_view kVariablePrefix = "CALIBRANT_";
// Those of the command line, which may share a shell with the server.
constexpr std::array<std::string_view, 9> kClientVariables = {
    "SERVER",     "TOKEN",       "TOKEN_FILE", "CA_CERT", "CLIENT_CERT",
    "CLIENT_KEY", "SERVER_NAME", "TLS",        "TIMEOUT"};

// Kubernetes describes each Service to every pod, and one may be called calibrant-anything.
bool DescribesService(const std::string& name, const std::string& value) {
  return name.ends_with("_SERVICE_HOST") || absl::StrContains(name, "_SERVICE_PORT") ||
         (name.ends_with("_PORT") && absl::StrContains(value, "://")) ||
         (absl::StrContains(name, "_PORT_") &&
          (absl::StrContains(name, "_TCP") || absl::StrContains(name, "_UDP") ||
           absl::StrContains(name, "_SCTP")));
}

size_t EditDistance(std::string_view from, std::string_view to) {
  std::vector<size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    size_t diagonal = row[0]++;
    for (size_t i = 1; i < row.size(); ++i) {
      const size_t replaced = diagonal + (letter == to[i - 1] ? 0 : 1);
      diagonal = std::exchange(row[i], std::min({replaced, row[i] + 1, row[i - 1] + 1}));
    }
  }
  return row.back();
}

// Null if none is near. A name that is cut short or drawn out is as near as one with two slips.
const FlagVariable* LikelyFlag(const std::string& name, const std::vector<FlagVariable>& flags) {
  const std::string given = absl::AsciiStrToUpper(name.substr(kVariablePrefix.size()));
  const FlagVariable* likely = nullptr;
  std::pair<size_t, size_t> nearest{std::max<size_t>(2, given.size() / 3), SIZE_MAX};
  for (const FlagVariable& flag : flags) {
    const std::string known = flag.variable.substr(kVariablePrefix.size());
    const size_t edits = EditDistance(given, known);
    const bool is_part =
        given.size() > 3 && (absl::StrContains(known, given) || absl::StrContains(given, known));
    const std::pair distance{is_part ? std::min<size_t>(edits, 2) : edits, edits};
    if (distance < nearest) {
      nearest = distance;
      likely = &flag;
    }
  }
  return likely;
}

// The flag whose guard a variable of the command line may have been meant to turn on, if any.
std::string_view GuardAskedFor(const std::string& name, const std::string& value) {
  if (value.empty()) return "";
  if (name == "CALIBRANT_TOKEN" || name == "CALIBRANT_TOKEN_FILE") return "--tokens-file";
  bool on = true;
  const bool off = (absl::SimpleAtob(value, &on) && !on) || absl::EqualsIgnoreCase(value, "off");
  return name == "CALIBRANT_TLS" && !off ? "--tls-cert" : "";
}

// Empty if the variable needs none.
std::string WarningOf(const std::string& name, const std::string& value,
                      const std::vector<FlagVariable>& flags) {
  if (const auto own = std::ranges::find(flags, name, &FlagVariable::variable);
      own != flags.end()) {
    if (!value.empty() || own->is_set) return "";
    return absl::StrCat(name, " is empty, so ", own->flag, " is not set");
  }
  if (DescribesService(name, value)) return "";
  const FlagVariable* likely = LikelyFlag(name, flags);
  if (std::ranges::count(kClientVariables, name.substr(kVariablePrefix.size())) > 0) {
    const auto guard = std::ranges::find(flags, GuardAskedFor(name, value), &FlagVariable::flag);
    if (guard == flags.end() || guard->is_set) return "";
    likely = &*guard;
  }
  return absl::StrCat("the server ignores the variable ", Quoted(name),
                      likely == nullptr ? "; --help lists those that it reads"
                                        : absl::StrCat("; did you mean ", likely->variable, " (",
                                                       likely->flag, ")?"));
}

}  // namespace

std::vector<std::string> VariableWarnings(const std::vector<FlagVariable>& flags) {
  std::vector<std::string> warnings;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    if (!absl::StartsWithIgnoreCase(*entry, {kVariablePrefix.data(), kVariablePrefix.size()}))
      continue;
    const std::pair<std::string, std::string> pair =
        absl::StrSplit(*entry, absl::MaxSplits('=', 1));
    std::string warning = WarningOf(pair.first, pair.second, flags);
    if (!warning.empty()) warnings.push_back(std::move(warning));
  }
  return warnings;
}

}  // namespace calibrant::server
