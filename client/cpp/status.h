// Shorthands for passing statuses on.

#ifndef CALIBRANT_CLIENT_CPP_STATUS_H_
#define CALIBRANT_CLIENT_CPP_STATUS_H_

#include <string>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

// Returns the status of `expression` from the calling function, unless it is OK.
#define CALIBRANT_TRY(expression)                                           \
  do {                                                                      \
    if (absl::Status failure = (expression); !failure.ok()) return failure; \
  } while (false)

// Declares `name` with the value of a StatusOr, or returns its status from the calling function.
#define CALIBRANT_LET(name, expression)           \
  auto name##_or = (expression);                  \
  if (!name##_or.ok()) return name##_or.status(); \
  auto& name = *name##_or  // NOLINT(bugprone-macro-parentheses)

namespace calibrant::client {

// The same code and reason, with more text around the message.
inline absl::Status Annotated(const std::string& before, const absl::Status& status,
                              const std::string& after = "") {
  if (status.ok()) return status;
  absl::Status result(status.code(), before + std::string(status.message()) + after);
  status.ForEachPayload(
      [&](absl::string_view type, const absl::Cord& payload) { result.SetPayload(type, payload); });
  return result;
}

}  // namespace calibrant::client

#endif  // CALIBRANT_CLIENT_CPP_STATUS_H_
