// The store of one partition. A batch is queued, committed to Kafka with those around it, and only
// then written to the cache, from which all reads come.
//
// "Survives power loss" here means that a transaction has committed. Sync always waits for one
// that begins after it, even with nothing to write, because that is the proof that this node still
// owns the partition and that what it knows is not stale.

#ifndef CALIBRANT_SERVER_CLUSTER_KAFKA_STORE_H_
#define CALIBRANT_SERVER_CLUSTER_KAFKA_STORE_H_

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <vector>

#include "server/cluster/cache.h"
#include "server/cluster/log_writer.h"
#include "server/storage/store.h"

namespace calibrant::server {

class KafkaStore final : public Store {
 public:
  // `cache` has reached the end of the log.
  KafkaStore(std::unique_ptr<Cache> cache, std::chrono::milliseconds session_timeout);

  // Commits what is written until Close, which gives OK, or until a failure, which closes the
  // store.
  absl::Status CommitUntilClosed(LogWriter& writer);

  // Fails every waiting and later write or sync with `reason`. It does not wait for a transaction
  // under way, which may or may not commit.
  void Close(const absl::Status& reason);

  // Frees the cache's directory for another store. Call it after Close, once no scan is running.
  void ReleaseDirectory();

  uint64_t uncommitted_bytes() const { return uncommitted_bytes_; }

  absl::Status Write(const Batch& batch) override;
  void Sync(std::function<void(absl::Status)> done) override;
  absl::Status Settle() override;
  absl::StatusOr<std::vector<std::optional<std::string>>> Read(
      Table table, std::span<const std::string_view> keys) override;
  absl::StatusOr<std::unique_ptr<StoreView>> View(uint64_t owner) override;
  void Reclaim(uint64_t owner) override;
  absl::Status Health() const override;
  absl::Status Recover() override { return Health(); }
  bool Congested() const override;
  bool Persistent() const override { return persistent_; }
  Tenure tenure() const override;
  StoreStats Stats() const override;

 private:
  using Clock = std::chrono::steady_clock;
  using Waiters = std::vector<std::function<void(absl::Status)>>;

  // One transaction's worth of what is queued. Holds `lock` on entry and on return.
  absl::Status CommitQueued(LogWriter& writer, std::unique_lock<std::mutex>& lock);
  // Gives up once the store is unhealthy.
  absl::Status WaitUntil(std::unique_lock<std::mutex>& lock,
                         const std::function<bool()>& condition);

  const Clock::duration session_timeout_;
  const bool persistent_;

  mutable std::shared_mutex cache_mutex_;
  std::unique_ptr<Cache> cache_;  // Null once its directory is released.

  std::mutex mutex_;
  std::condition_variable work_;
  std::condition_variable progress_;
  std::vector<LogRecord> queued_;
  uint64_t queued_bytes_ = 0;
  Waiters waiting_;     // For the next transaction.
  Waiters committing_;  // For the one under way.
  uint64_t batches_written_ = 0;
  uint64_t batches_cached_ = 0;
  bool urgent_ = false;
  absl::Status reason_;  // Written once, before `closed_`.

  std::atomic<bool> closed_ = false;
  std::atomic<uint64_t> uncommitted_bytes_ = 0;
  std::atomic<Clock::time_point> commit_began_ = Clock::time_point::max();  // If one is under way.
  std::atomic<Clock::time_point> lease_end_ = Clock::time_point::min();
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_KAFKA_STORE_H_
