// Statuses that carry one of the API's stable reasons.

#ifndef CALIBRANT_SERVER_COMMON_REFUSAL_H_
#define CALIBRANT_SERVER_COMMON_REFUSAL_H_

#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "calibrant/v1/reason.pb.h"

// Returns the status of `expression` from the calling function, unless it is OK.
#define CALIBRANT_RETURN_IF_ERROR(expression)                               \
  do {                                                                      \
    if (absl::Status failure = (expression); !failure.ok()) return failure; \
  } while (false)

namespace calibrant::server {

// A status with the code that reason.proto gives for `reason`.
absl::Status Refusal(v1::Reason reason, std::string_view message);

// The reason given to Refusal, or REASON_UNSPECIFIED.
v1::Reason ReasonOf(const absl::Status& status);

std::string MessageOf(const absl::Status& status);

// A user's text for a message or a log line: quoted, escaped, and cut short if long.
std::string Quoted(std::string_view text);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_COMMON_REFUSAL_H_
