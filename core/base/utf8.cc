#include "core/base/utf8.h"

#include <utf8cpp/utf8.h>

namespace calibrant::core {

size_t CharacterLength(std::string_view text) {
  constexpr size_t kLongest = 4;
  for (size_t length = 1; length <= kLongest && length <= text.size(); ++length) {
    if (IsUtf8(text.substr(0, length))) return length;
  }
  return 0;
}

bool IsUtf8(std::string_view text) { return utf8::is_valid(text.begin(), text.end()); }

}  // namespace calibrant::core
