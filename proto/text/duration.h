// A length of time as users write it. The command line and the server share only this layer, and
// must agree on what "7d" means.

#ifndef CALIBRANT_PROTO_TEXT_DURATION_H_
#define CALIBRANT_PROTO_TEXT_DURATION_H_

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

namespace calibrant {

// "250ms", "30s", "1.5h", "7d", "1d12h". A bare number is seconds. From zero to a century.
std::optional<std::chrono::milliseconds> ParseDuration(std::string_view text);

// In the largest unit that holds it exactly.
std::string FormatDuration(std::chrono::milliseconds duration);

}  // namespace calibrant

#endif  // CALIBRANT_PROTO_TEXT_DURATION_H_
