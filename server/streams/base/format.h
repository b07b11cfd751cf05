// The building blocks of the stored format that proto/calibrant/storage/v1/README.md describes.

#ifndef CALIBRANT_SERVER_STREAMS_BASE_FORMAT_H_
#define CALIBRANT_SERVER_STREAMS_BASE_FORMAT_H_

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "google/protobuf/timestamp.pb.h"

namespace calibrant::server {

// The one that is written. Every older one is still read.
inline constexpr uint32_t kFormatVersion = 2;

// No stored value is larger, so that any record fits in one message of a log or an export.
inline constexpr size_t kMaxRecordBytes = size_t{1} << 20;

// Unix time, or a length of time, in microseconds.
using Micros = int64_t;

// Counts, positions and times that are read back stay below this, so sums cannot overflow.
inline constexpr uint64_t kMaxStoredNumber = uint64_t{1} << 61;

inline Micros ToMicros(std::chrono::system_clock::time_point time) {
  return std::chrono::duration_cast<std::chrono::microseconds>(time.time_since_epoch()).count();
}
inline double ToSeconds(Micros time) { return static_cast<double>(time) / 1e6; }
void SetTime(Micros time, google::protobuf::Timestamp* timestamp);
inline bool IsValidTime(Micros time) { return static_cast<uint64_t>(time) < kMaxStoredNumber; }

// XXH3, which is the same in every release and on every machine.
uint64_t StableHash(std::string_view bytes, uint64_t seed = 0);

// From the operating system, since a hidden seed must not be guessable.
uint64_t RandomNumber();

// Big-endian, so that keys sort as their numbers do.
std::string NumberKey(uint64_t number);
inline std::string NumberKey(uint64_t first, uint64_t second) {
  return NumberKey(first) + NumberKey(second);
}
std::optional<uint64_t> ParseNumberKey(std::string_view key);

// REASON_DATA_DAMAGED, saying that `what` is not as it was written.
absl::Status Damaged(std::string_view what);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_BASE_FORMAT_H_
