// Which node owns each partition, as the group's coordinator last said. It is only a hint for
// forwarding: a node that is wrongly taken for the owner refuses the call. Thread-safe.

#ifndef CALIBRANT_SERVER_CLUSTER_OWNERS_H_
#define CALIBRANT_SERVER_CLUSTER_OWNERS_H_

#include <chrono>
#include <cstdint>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "server/cluster/kafka.h"
#include "server/streams/stats.h"

namespace calibrant::server {

class Owners {
 public:
  // Asks through `admin` a few times a second, until destroyed.
  Owners(const ClusterOptions& options, KafkaClient admin);

  // The owner's advertised address, or empty.
  std::string Of(uint32_t partition) const;

  // Whether the coordinator has answered within the last session timeout.
  bool reachable() const;

  void Fill(ClusterStats* stats) const;

 private:
  void Refresh();

  const std::string group_;
  const std::chrono::milliseconds session_timeout_;
  const KafkaClient admin_;

  mutable std::mutex mutex_;
  std::vector<std::string> addresses_;
  uint64_t members_ = 0;
  std::chrono::steady_clock::time_point trusted_until_;

  std::jthread thread_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_OWNERS_H_
