// Writing JSON. Each function gives one value as text.

#ifndef CALIBRANT_CLIENT_CLI_REPORT_JSON_H_
#define CALIBRANT_CLIENT_CLI_REPORT_JSON_H_

#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace google::protobuf {
class Message;
}

namespace calibrant::cli {

std::string JsonString(std::string_view text);

// Null if the number is not finite.
std::string JsonNumber(double number);

// The members' values, and the items, are JSON already.
std::string JsonObject(const std::vector<std::pair<std::string, std::string>>& members);
std::string JsonArray(const std::vector<std::string>& items);

// Protobuf's JSON with the fields' own names and with zeros shown. Unlike Protobuf's printer it
// writes a 64-bit integer as a number, if a double holds it exactly.
std::string ToJson(const google::protobuf::Message& message);

// The same value laid out for reading, with a newline at its end.
std::string Indented(std::string_view json);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_REPORT_JSON_H_
