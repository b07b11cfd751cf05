// Taking text apart from its front.

#ifndef CALIBRANT_CLIENT_CLI_TEXT_SCAN_H_
#define CALIBRANT_CLIENT_CLI_TEXT_SCAN_H_

#include <algorithm>
#include <initializer_list>
#include <string_view>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"

namespace calibrant::cli {

// Removes the first of `prefixes` that `text` begins with, if any.
inline bool Consume(std::string_view* text, std::initializer_list<std::string_view> prefixes) {
  const auto found = std::ranges::find_if(prefixes, [&](auto p) { return text->starts_with(p); });
  if (found != prefixes.end()) text->remove_prefix(found->size());
  return found != prefixes.end();
}

inline std::string_view TakeWhile(std::string_view* text, bool (*wanted)(unsigned char)) {
  const std::string_view taken(text->begin(), std::ranges::find_if_not(*text, wanted));
  text->remove_prefix(taken.size());
  return taken;
}

inline std::string_view TakeDigits(std::string_view* text) {
  return TakeWhile(text, absl::ascii_isdigit);
}

// In any letter case.
inline bool IsOneOf(std::string_view text, std::initializer_list<absl::string_view> words) {
  return std::ranges::any_of(words, [&](absl::string_view word) {
    return absl::EqualsIgnoreCase({text.data(), text.size()}, word);
  });
}

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_TEXT_SCAN_H_
