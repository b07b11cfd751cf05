// What a caller hands over with each request.

#ifndef CALIBRANT_SERVER_STREAMS_CALL_H_
#define CALIBRANT_SERVER_STREAMS_CALL_H_

#include <chrono>
#include <functional>

#include "absl/status/status.h"

namespace calibrant::server {

struct Call {
  // A call whose turn comes after this is refused unapplied.
  std::chrono::system_clock::time_point deadline = std::chrono::system_clock::time_point::max();
  std::function<void(absl::Status)> done;
  // So is one for which this is true by then. It may be null, and is not called after `done`.
  std::function<bool()> abandoned = nullptr;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_CALL_H_
