// Numbers as people and spreadsheets write them.

#ifndef CALIBRANT_CLIENT_CLI_TEXT_NUMBERS_H_
#define CALIBRANT_CLIENT_CLI_TEXT_NUMBERS_H_

#include <optional>
#include <string>
#include <string_view>

namespace calibrant::cli {

// A finite number as a program writes it, such as "-1.5e3".
std::optional<double> ParsePlainNumber(std::string_view text);

// A finite number whose decimal mark is `mark`, '.' or ','. It may have thousands separators and a
// percent sign: "12,5 %" gives exactly the same double as "0.125".
std::optional<double> ParseNumber(std::string_view text, char mark);

// The decimal mark that `text` must have to be a number; 0 if either or neither would do.
char MarkShownBy(std::string_view text);

// A number in [0, 1], give or take rounding. The range leaves no doubt about its decimal mark.
std::optional<double> ParseProbability(std::string_view text);

// A probability, or a word such as "true" or "no".
std::optional<double> ParseOutcome(std::string_view text);

// Whether `text` is empty, or a word for no value such as "NA" or "null".
bool IsMissing(std::string_view text);

// The same, or a mark that stands in a table's gaps, such as "?" or "-". A feature loses nothing
// where a dash meant zero, because a missing value is learned like any other.
bool IsMissingFeature(std::string_view text);

// The shortest text that gives the same double again.
std::string FormatNumber(double number);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_TEXT_NUMBERS_H_
