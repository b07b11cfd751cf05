// One partition from its assignment to this node until it leaves. A thread of its own takes the
// transactional id, restores the cache to the end of the log, and then commits while the streams
// serve. Every method is thread-safe.

#ifndef CALIBRANT_SERVER_CLUSTER_PARTITION_H_
#define CALIBRANT_SERVER_CLUSTER_PARTITION_H_

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>

#include "absl/status/statusor.h"
#include "server/cluster/cache.h"
#include "server/cluster/kafka_store.h"
#include "server/cluster/log_writer.h"
#include "server/streams/stream_service.h"

namespace calibrant::server {

class Partition : public std::enable_shared_from_this<Partition> {
 public:
  struct Setup {
    int32_t number = 0;
    ClusterOptions cluster;
    ServiceOptions service;
    CacheOptions cache;
    LogWriter::Credentials credentials;
    std::shared_ptr<ClusterCounters> counters;
  };

  explicit Partition(Setup setup) : setup_(std::move(setup)) {}

  // The partition's thread. It may outlast Close for as long as a call to Kafka takes to return.
  void Run();

  // The streams, or why they are not served.
  absl::StatusOr<std::shared_ptr<StreamService>> service();

  // Finishes the running calls and commits all that was written. Close cuts it short.
  void Drain();

  // Stops at once. Afterwards nothing of this partition touches its cache.
  void Close();

  // Whether it is on its way to being served. One that never can be is not.
  bool restoring() const;
  // Whether the node must rejoin the group, because it can no longer write to the partition.
  bool CheckFailed();
  // Whether Run has returned, or does by `give_up`.
  bool WaitUntilFinished(std::chrono::steady_clock::time_point give_up);
  uint64_t uncommitted_bytes() const;

 private:
  absl::Status Serve();
  absl::Status Restore(int64_t end, bool fresh);
  absl::Status Mend(LogWriter& writer);
  // Ends the restore, if it is under way. True if the streams were started.
  bool Leave();
  absl::Status Moving(std::string_view state) const;

  const Setup setup_;
  std::atomic<bool> leaving_ = false;
  std::atomic<bool> failed_ = false;
  LogWriter::Alarm alarm_ = std::chrono::steady_clock::time_point::max();

  std::mutex cache_mutex_;  // Held while the thread uses `cache_`, and while it starts the streams.
  std::unique_ptr<Cache> cache_;  // Until the store takes it.

  mutable std::mutex mutex_;
  std::unique_ptr<KafkaStore> store_;       // Set once.
  std::unique_ptr<StreamService> service_;  // Set once.
  absl::Status fault_;
  bool finished_ = false;
  std::condition_variable finishing_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_PARTITION_H_
