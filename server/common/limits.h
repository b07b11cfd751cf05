// The limits of one server. Each is set by the flag of the same name, which refusals mention.

#ifndef CALIBRANT_SERVER_COMMON_LIMITS_H_
#define CALIBRANT_SERVER_COMMON_LIMITS_H_

#include <cstdint>

namespace calibrant::server {

struct Limits {
  uint64_t max_streams = 10'000;
  uint64_t max_groups = 50'000;        // In one stream.
  uint64_t max_values = 1'000;         // Of one attribute; the rest share one "other" value.
  uint64_t max_active_groups = 4'096;  // For one event.
  uint64_t max_batch_rows = 10'000;
  uint64_t max_text_bytes = 256;  // Of an id, a name or a value.
  double max_weight = 1e6;
  uint64_t max_remembered_events = 1'000'000'000;  // In one stream.
  uint64_t memory_budget = uint64_t{2} << 30;      // Bytes.
  uint64_t disk_budget = uint64_t{100} << 30;      // Bytes.
  uint64_t max_queued_calls = 4'096;               // Waiting for a worker or for the disk.
  uint64_t max_queued_calls_per_stream = 1'024;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_COMMON_LIMITS_H_
