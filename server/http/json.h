// Messages in Protobuf's JSON form.
//
// Protobuf 3.21's own functions take over three times as long as these. Its reader also takes a
// single value for a list, and text that is not JSON.

#ifndef CALIBRANT_SERVER_HTTP_JSON_H_
#define CALIBRANT_SERVER_HTTP_JSON_H_

#include <google/protobuf/message.h>

#include <string>
#include <string_view>

#include "absl/status/status.h"

namespace calibrant::server {

// Takes names in either spelling. A refusal names the place and what belongs there. Nothing is read
// that the message has no place for, so its type bounds the nesting. If the message has a `config`,
// the text may also be that alone.
absl::Status ReadJson(std::string_view text, google::protobuf::Message* message);

// Appends to `out`, with names in lowerCamelCase. It leaves out only the fields that are absent, so
// a zero or an empty list is written.
void WriteJson(const google::protobuf::Message& message, std::string* out);

// Appends a JSON string. Bytes that are not UTF-8 become the replacement character.
void WriteJsonString(std::string_view text, std::string* out);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_HTTP_JSON_H_
