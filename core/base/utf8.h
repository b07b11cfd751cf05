// Tells UTF-8 from other bytes.

#ifndef CALIBRANT_CORE_BASE_UTF8_H_
#define CALIBRANT_CORE_BASE_UTF8_H_

#include <cstddef>
#include <string_view>

namespace calibrant::core {

// The length of the character that `text`, which is not empty, begins with; or 0 if there is none.
size_t CharacterLength(std::string_view text);

bool IsUtf8(std::string_view text);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_UTF8_H_
