#include "core/base/display.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"

namespace calibrant::core {

std::string Display(std::string_view text) {
  const bool plain = !text.empty() && std::ranges::all_of(text, [](unsigned char c) {
    return absl::ascii_isalnum(c) || c >= 0x80 ||
           std::string_view("_-+./@").find(c) != std::string_view::npos;
  });
  if (plain) return std::string(text);
  return absl::StrCat("\"", absl::Utf8SafeCHexEscape({text.data(), text.size()}), "\"");
}

std::string Display(double number) {
  // The fewest digits that tell it from any other, and no exponent in 1000000.
  std::array<char, 32> digits;
  const bool ordinary = std::abs(number) >= 1e-5 && std::abs(number) < 1e15;
  const auto format = ordinary ? std::chars_format::fixed : std::chars_format::general;
  return {digits.data(),
          std::to_chars(digits.data(), digits.data() + digits.size(), number, format).ptr};
}

}  // namespace calibrant::core
