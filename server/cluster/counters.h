// What a node has done since it started. ClusterStats describes each count.

#ifndef CALIBRANT_SERVER_CLUSTER_COUNTERS_H_
#define CALIBRANT_SERVER_CLUSTER_COUNTERS_H_

#include <atomic>
#include <cstdint>

namespace calibrant::server {

struct ClusterCounters {
  std::atomic<uint64_t> rebalances = 0;
  std::atomic<uint64_t> rejoins = 0;
  std::atomic<uint64_t> commits = 0;
  std::atomic<uint64_t> commit_micros = 0;
  std::atomic<uint64_t> committed_bytes = 0;
  std::atomic<uint64_t> aborts = 0;
  std::atomic<uint64_t> restored_records = 0;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_COUNTERS_H_
