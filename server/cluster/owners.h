// Which node owns each partition. It is only a hint for forwarding: a node that is wrongly taken
// for the owner refuses the call. Thread-safe.
//
// Every transaction commits an offset for the group, and a claim as that offset's metadata. The
// group's own description is not used, because librdkafka aborts the process if asking for it
// fails at the wrong moment.

#ifndef CALIBRANT_SERVER_CLUSTER_OWNERS_H_
#define CALIBRANT_SERVER_CLUSTER_OWNERS_H_

#include <chrono>
#include <cstdint>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

#include "server/cluster/kafka.h"
#include "server/streams/stats.h"

namespace calibrant::server {

// A claim by the node at `address`. Each differs from the last, which shows that the node is alive.
std::string NewClaim(std::string_view address);

class Owners {
 public:
  // Reads the claims a few times a second, until destroyed.
  static absl::StatusOr<std::unique_ptr<Owners>> Watch(const ClusterOptions& options);

  // The owner's advertised address, or empty if the last claim is older than a session.
  std::string Of(uint32_t partition) const;

  // Whether the group's coordinator has answered within the last session timeout.
  bool reachable() const;

  // How many nodes own partitions, besides the one at `address`.
  uint64_t CountOthers(std::string_view address) const;

  void Fill(ClusterStats* stats) const;

 private:
  struct Sighting {
    std::string claim;
    std::chrono::steady_clock::time_point since;
    std::string owner;
  };

  Owners(const ClusterOptions& options, KafkaClient client);
  void Refresh();

  const std::string topic_;
  const std::chrono::milliseconds session_timeout_;
  const KafkaClient client_;

  mutable std::mutex mutex_;
  std::vector<Sighting> partitions_;
  std::chrono::steady_clock::time_point trusted_until_;

  std::jthread thread_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_OWNERS_H_
