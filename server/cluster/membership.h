// This node's place in the consumer group, which decides who owns each partition.

#ifndef CALIBRANT_SERVER_CLUSTER_MEMBERSHIP_H_
#define CALIBRANT_SERVER_CLUSTER_MEMBERSHIP_H_

#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "absl/status/status.h"
#include "server/cluster/counters.h"
#include "server/cluster/kafka.h"
#include "server/cluster/log_writer.h"

namespace calibrant::server {

class Membership {
 public:
  // Called on the membership's thread. The group waits while one of these runs.
  class Listener {
   public:
    virtual ~Listener() = default;
    virtual void Assign(int32_t partition, LogWriter::Credentials credentials) = 0;
    // `lost` partitions may have another owner already, so there is no handing them over.
    virtual void Revoke(const std::vector<int32_t>& partitions, bool lost) = 0;
    // Called a few times a second. True makes the node leave the group and join it again.
    virtual bool NeedsRejoin() = 0;
  };

  Membership(ClusterOptions options, Listener& listener, ClusterCounters& counters);
  ~Membership();

  // Fails if the settings do not allow a consumer.
  absl::Status Start();

  // Has every partition revoked, and leaves the group.
  void Stop();

  // When this stay in the group had its first assignment, if it has. Only for the listener.
  std::optional<std::chrono::steady_clock::time_point> assigned_at() const;

 private:
  // What the partitions' threads may ask of the consumer, for as long as each has its partition.
  struct Grants;
  // One stay in the group. Closing it may outlast this object.
  struct Consumer;

  absl::Status Join();
  void Run();
  void Leave();
  // False if the consumer is in no state to go on.
  bool Assign(const std::vector<int32_t>& partitions);
  void PauseBeforeRejoin();
  void Revoke(const std::vector<int32_t>& partitions, bool lost);

  const ClusterOptions options_;
  Listener& listener_;
  ClusterCounters& counters_;
  const std::shared_ptr<Grants> grants_;
  std::unique_ptr<Consumer> consumer_;
  std::chrono::steady_clock::time_point joined_;
  std::chrono::milliseconds pause_{};
  std::atomic<bool> stopping_ = false;
  std::thread thread_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_MEMBERSHIP_H_
