// What the streams layer tells the metrics.

#ifndef CALIBRANT_SERVER_STREAMS_STATS_H_
#define CALIBRANT_SERVER_STREAMS_STATS_H_

#include <array>
#include <cstdint>
#include <optional>

#include "calibrant/v1/config.pb.h"
#include "calibrant/v1/report.pb.h"
#include "server/fitting/fitter.h"
#include "server/storage/store.h"

namespace calibrant::server {

// The upper bounds of the buckets of outcome delay, in seconds. Part of the stored format.
inline constexpr std::array<double, 10> kDelayBounds = {0.1,   1,      10,     60,      600,
                                                        3'600, 21'600, 86'400, 604'800, 2'592'000};

struct StreamSummary {
  // Its groups are the worst few by recent mature sigmas. It has no history, and its reliability
  // curves are only the recent ones.
  v1::Report report;
  // The time from a prediction to its outcome, over the stream's life. The counts are not
  // cumulative, and the last is for delays past every bound.
  std::array<uint64_t, kDelayBounds.size() + 1> delay_counts{};
  double delay_seconds_sum = 0;
  // Unix time of the last outcome from a caller, or 0.
  double last_outcome_seconds = 0;
  double outcome_window_seconds = 0;
  bool has_default_outcome = false;
  v1::StreamConfig::Mode mode = v1::StreamConfig::MODE_ACTIVE;
};

struct ClusterStats {
  uint64_t partitions = 0;          // Of the whole cluster.
  uint64_t unowned_partitions = 0;  // Of the whole cluster, as far as this node knows.
  uint64_t members = 0;             // Likewise.
  uint64_t serving_partitions = 0;
  uint64_t restoring_partitions = 0;
  uint64_t uncommitted_bytes = 0;
  bool kafka_reachable = false;
  // The rest count from the start of the process.
  uint64_t rebalances = 0;
  uint64_t rejoins = 0;  // After being fenced, or after a transaction that could not be finished.
  uint64_t commits = 0;
  double commit_seconds = 0;
  uint64_t aborts = 0;
  uint64_t restored_records = 0;
};

struct ServiceStats {
  uint64_t streams = 0;
  uint64_t loaded_streams = 0;
  uint64_t damaged_streams = 0;
  uint64_t queued_calls = 0;
  uint64_t checkpoints = 0;
  // What counts against the memory budget: the loaded streams and the store's share.
  uint64_t memory_bytes = 0;
  uint64_t block_cache_bytes = 0;  // Part of that.
  bool store_healthy = true;
  StoreStats store;
  FitStats fits;
  std::optional<ClusterStats> cluster;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_STATS_H_
