// Text that was written from a typed value, and how clients spell that value.

#ifndef CALIBRANT_CLIENT_CLI_TEXT_SPELLING_H_
#define CALIBRANT_CLIENT_CLI_TEXT_SPELLING_H_

#include <string>
#include <string_view>

#include "calibrant/spelling.h"

namespace calibrant::cli {

using client::SpellBoolean;
using client::SpellNumber;

// The spelling of the value that `text` was likely written from: "1" for "1.0", "True" for "TRUE",
// "" for "nan", and RFC 3339 in UTC for an ISO date with a time, or at midnight the date. Codes
// such as "007", "1E5" and "NA" stay as they are, like all other text.
std::string Respelt(std::string_view text);

// For a message: `text` in quotes, and then how clients spell it. Empty if they spell it so too.
std::string OtherSpelling(std::string_view text);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_TEXT_SPELLING_H_
