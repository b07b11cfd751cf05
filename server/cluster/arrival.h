// Whether a starting node has taken up its share of the partitions. Until then it is not ready, so
// that a rolling restart does not stop the next node while partitions are still moving. Once it has
// arrived it stays so. Thread-safe.

#ifndef CALIBRANT_SERVER_CLUSTER_ARRIVAL_H_
#define CALIBRANT_SERVER_CLUSTER_ARRIVAL_H_

#include <atomic>
#include <chrono>
#include <cstdint>
#include <optional>

#include "absl/status/status.h"

namespace calibrant::server {

class Arrival {
 public:
  using Clock = std::chrono::steady_clock;

  struct Progress {
    std::optional<Clock::time_point> joined;  // Nothing while the node is outside the group.
    uint64_t share = 0;                       // The least that an even split would give it.
    uint64_t held = 0;
    uint64_t restoring = 0;
  };

  // For one thread at a time.
  void Update(const Progress& progress);

  absl::Status status() const;

 private:
  std::atomic<bool> arrived_ = false;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_ARRIVAL_H_
