#include "calibrant/spelling.h"

#include <array>
#include <charconv>
#include <cmath>

namespace calibrant::client {

std::string SpellBoolean(bool value) { return value ? "True" : "False"; }

std::string SpellNumber(double number) {
  if (std::isnan(number)) return "";
  if (number == 0) return "0";
  std::array<char, 320> buffer;  // The largest double has 309 digits.
  char* const first = buffer.data();
  char* const last = first + buffer.size();
  const auto format =
      std::abs(number) < 1e-4 ? std::chars_format::scientific : std::chars_format::fixed;
  const std::to_chars_result written = number == std::floor(number)
                                           ? std::to_chars(first, last, number, format, 0)
                                           : std::to_chars(first, last, number, format);
  return {first, written.ptr};
}

}  // namespace calibrant::client
