// The settings of the streams layer.

#ifndef CALIBRANT_SERVER_STREAMS_OPTIONS_H_
#define CALIBRANT_SERVER_STREAMS_OPTIONS_H_

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>

#include "server/common/limits.h"

namespace calibrant::server {

class Fitter;

// What an OK survives. Every level survives a killed process.
enum class SyncLevel {
  kNone,
  kOutcomes,  // Outcomes and changes to streams also survive power loss.
  kAll,       // So do predictions.
};

// What counts against a server's limits, summed over its services: one for each partition.
struct Usage {
  std::atomic<uint64_t> streams = 0;
  std::atomic<uint64_t> stream_bytes = 0;
  std::atomic<uint64_t> store_memory_bytes = 0;
  std::atomic<uint64_t> store_disk_bytes = 0;
  std::atomic<uint64_t> block_caches = 0;
  // These three are part of `stream_bytes`.
  std::atomic<uint64_t> block_cache_bytes = 0;
  std::atomic<uint64_t> index_filter_bytes = 0;
  std::atomic<uint64_t> index_bucket_bytes = 0;
  std::atomic<uint64_t> checkpoints = 0;
};

struct ServiceOptions {
  Limits limits;
  SyncLevel sync = SyncLevel::kOutcomes;
  // Threads for ordinary calls; as many again serve searches, exports and imports. 0 is one
  // a core, and at least four.
  uint32_t workers = 0;
  // A stream takes a checkpoint once its journal is this long, or as long as its state if larger.
  uint64_t checkpoint_bytes = uint64_t{16} << 20;
  // How many of each stream's worst groups a StreamSummary holds.
  uint32_t summary_groups = 5;
  bool background_work = true;
  // How many fits of trees run at one time in the whole server.
  uint32_t fit_threads = 1;
  // These two are null if the service is the only one of its server.
  std::shared_ptr<Usage> usage;
  std::shared_ptr<Fitter> fitter;
  std::function<std::chrono::system_clock::time_point()> clock = std::chrono::system_clock::now;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_OPTIONS_H_
