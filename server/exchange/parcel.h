// One request message of an exchange, taken apart into its calls.
//
// Each call is parsed by itself, so that one which is malformed or too large spoils no other.

#ifndef CALIBRANT_SERVER_EXCHANGE_PARCEL_H_
#define CALIBRANT_SERVER_EXCHANGE_PARCEL_H_

#include <google/protobuf/arena.h>

#include <chrono>
#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "server/streams/run.h"

namespace calibrant::server {

inline constexpr size_t kMostCallsInMessage = 10'000;
// A message of this size is taken whatever --max-message-bytes says, if each of its calls is.
inline constexpr size_t kSafeMessageBytes = 64 << 10;
// The key on the wire of each call in a request, and of each answer in a response.
inline constexpr uint8_t kItemKey = 0x0A;

struct Lane;
struct Parcel;

// A call that has been read and not yet answered.
struct OpenCall : SingleCall {
  uint64_t tag = 0;  // The caller's. A link may put another in the request.
  Parcel* parcel = nullptr;
  Lane* lane = nullptr;
  bool forwarded = false;
  bool answered_elsewhere = false;  // Then `answer` is whole, even for a refusal.
};

struct Parcel {
  // A call that cannot be used has its refusal as its status. Fails if even the tags are in doubt.
  static absl::StatusOr<std::unique_ptr<Parcel>> Open(
      std::string_view message, uint64_t max_message_bytes,
      std::chrono::system_clock::time_point deadline);

  google::protobuf::Arena arena;
  std::vector<OpenCall> calls;
  const std::chrono::steady_clock::time_point arrived = std::chrono::steady_clock::now();
  uint64_t memory_bytes = 0;
  bool reserved = false;  // It counts against the server's budget by itself.
  size_t unanswered = 0;
};

absl::Status MessageTooLarge(uint64_t bytes, uint64_t max_message_bytes);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_EXCHANGE_PARCEL_H_
