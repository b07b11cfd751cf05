// The API's messages as JSON, and JSON as text.

#ifndef CALIBRANT_CLIENT_CLI_REPORT_JSON_H_
#define CALIBRANT_CLIENT_CLI_REPORT_JSON_H_

#include <string>

#include "google/protobuf/message.h"
#include "nlohmann/json.hpp"

namespace calibrant::cli {

using Json = nlohmann::ordered_json;

// Written as 1 and not 1.0 if it is whole, and as null if it is not finite.
Json JsonNumber(double number);

// Protobuf's JSON with the fields' own names and with zeros shown. Unlike Protobuf's printer it
// writes a 64-bit integer as a number, if a double holds it exactly.
Json ToJson(const google::protobuf::Message& message);

// Both are safe to show on a terminal, whatever bytes the strings hold.
std::string OneLine(const Json& json);
std::string Indented(const Json& json);  // With a newline at its end.

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_REPORT_JSON_H_
