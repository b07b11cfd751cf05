// Users' text: comparing it, and showing it safely on a terminal.

#ifndef CALIBRANT_CLIENT_CLI_TEXT_TEXT_H_
#define CALIBRANT_CLIENT_CLI_TEXT_TEXT_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace calibrant::cli {

// The size in bytes of the first character of `text`, or 0 if it does not begin with valid UTF-8.
size_t DecodeUtf8(std::string_view text, char32_t* character);

bool IsUtf8(std::string_view text);

// Without the spaces around it, Unicode's included.
std::string_view Trim(std::string_view text);

// Equal for names that differ only in letter case and stray spaces.
std::string FoldName(std::string_view name);

// Equal for values that are likely to be one value spelled in two ways: they differ only in letter
// case, spacing, accents, Unicode's forms of a letter, or a final full stop.
std::string LookAlikeKey(std::string value);

// The name that takes the fewest edits to reach from `wrong`. `names` must not be empty.
const std::string& Nearest(std::string_view wrong, std::span<const std::string> names);

// Whether a terminal would act on this character and not show it.
bool IsControl(char32_t character);

// With control characters and broken bytes written as escapes.
std::string Printable(std::string_view text);

// For a message: in quotes, and cut short if long.
std::string Quoted(std::string_view text);

// Each in quotes, with "and" between them.
std::string QuotedList(std::span<const std::string> texts);

// For the content of an element.
std::string HtmlText(const std::string& text);

// "1,234,567".
std::string WithCommas(uint64_t number);

// "1 row", "1,200 rows".
std::string Counted(uint64_t number, const std::string& noun);

// Rows of printable cells in aligned columns. `alignment` has an 'l' or an 'r' for each column.
std::string FormatTable(std::string_view alignment,
                        const std::vector<std::vector<std::string>>& rows);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_TEXT_TEXT_H_
