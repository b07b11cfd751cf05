// Users' text and numbers, as they stand in the names of groups and in messages.

#ifndef CALIBRANT_CORE_BASE_DISPLAY_H_
#define CALIBRANT_CORE_BASE_DISPLAY_H_

#include <string>
#include <string_view>

namespace calibrant::core {

// Text as it is if that cannot be misread, and otherwise quoted and escaped.
std::string Display(std::string_view text);
std::string Display(double number);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_DISPLAY_H_
