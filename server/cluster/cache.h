// A partition's local copy of its committed records, with the offset that it has reached.

#ifndef CALIBRANT_SERVER_CLUSTER_CACHE_H_
#define CALIBRANT_SERVER_CLUSTER_CACHE_H_

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/cluster/log_record.h"
#include "server/cluster/topics.h"
#include "server/storage/store.h"
#include "server/streams/base/format.h"

namespace calibrant::server {

struct CacheOptions {
  std::string directory;  // In memory if empty.
  uint64_t memory_bytes = 0;
  TopicFacts topic;
  std::function<std::chrono::system_clock::time_point()> clock;
  uint32_t partitions = 1;  // One node may come to have a cache for each.
};

// Apply is for one thread at a time; the store is thread-safe.
class Cache {
 public:
  // Starts empty if `fresh`, or if what is there is damaged, of another cluster or stale.
  static absl::StatusOr<std::unique_ptr<Cache>> Open(CacheOptions options, bool fresh);

  // Writes committed records, together with the offset after them. `at_end` says that the log had
  // nothing later a moment ago.
  absl::Status Apply(const std::vector<LogRecord>& records, int64_t position, bool at_end);

  // Whether compaction may have removed a deletion that this copy has not seen.
  bool stale() const;

  int64_t position() const { return position_; }
  Store& store() { return *store_; }

 private:
  explicit Cache(CacheOptions options) : options_(std::move(options)) {}

  absl::Status OpenStore();
  bool ReadPosition();

  const CacheOptions options_;
  std::unique_ptr<Store> store_;
  int64_t position_ = 0;
  Micros current_at_ = 0;  // Every deletion that matters to this copy is later than this.
  // The least for which the topic may have kept those deletions. Raising the topic's retention does
  // not bring back what it has already dropped.
  std::chrono::milliseconds retention_{};
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_CACHE_H_
