#include "server/cluster/kafka_store.h"

#include <iterator>
#include <utility>

#include "server/cluster/graves.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

// Writers wait while this much is uncommitted, which bounds memory when Kafka is slow or away.
constexpr uint64_t kMostUncommittedBytes = uint64_t{16} << 20;

// How long writes that nobody waits for may gather. An unclean change of owner loses them.
constexpr auto kCommitLinger = std::chrono::milliseconds(100);

constexpr auto kHealthCheckPeriod = std::chrono::milliseconds(100);

}  // namespace

KafkaStore::KafkaStore(std::unique_ptr<Cache> cache, std::chrono::milliseconds session_timeout)
    : session_timeout_(session_timeout),
      persistent_(cache->store().Persistent()),
      cache_(std::move(cache)) {}

absl::Status KafkaStore::CommitUntilClosed(LogWriter& writer) {
  std::unique_lock lock(mutex_);
  while (!closed_) {
    // An idle owner commits too. That keeps its lease and its claim, and shows if it was fenced.
    work_.wait_for(lock, session_timeout_ / 4,
                   [&] { return closed_ || urgent_ || !queued_.empty(); });
    work_.wait_for(lock, kCommitLinger, [&] { return closed_ || urgent_; });
    if (closed_) break;
    if (absl::Status status = CommitQueued(writer, lock); !status.ok() && !closed_) {
      lock.unlock();
      Close(Refusal(v1::REASON_MOVING, MessageOf(status)));
      return status;
    }
  }
  return absl::OkStatus();
}

absl::Status KafkaStore::CommitQueued(LogWriter& writer, std::unique_lock<std::mutex>& lock) {
  const std::vector<LogRecord> records = std::exchange(queued_, {});
  const uint64_t bytes = std::exchange(queued_bytes_, 0);
  const uint64_t batches = batches_written_;
  committing_ = std::exchange(waiting_, {});
  urgent_ = false;
  const Clock::time_point began = Clock::now();
  commit_began_ = began;

  lock.unlock();
  absl::Status status = writer.Commit(records);
  lock.lock();
  CALIBRANT_RETURN_IF_ERROR(status);
  commit_began_ = Clock::time_point::max();
  // The group waits a whole session for a silent node, so another is unlikely to be serving within
  // half of one. Only predictions that may be lost anyway are answered on the strength of this.
  lease_end_ = began + session_timeout_ / 2;
  const Waiters committed = std::exchange(committing_, {});

  lock.unlock();
  for (const auto& done : committed) done(absl::OkStatus());
  {
    const std::shared_lock cache_lock(cache_mutex_);
    // After a long pause, a transaction that committed says little about where the log ends now.
    if (cache_) status = cache_->Apply(records, writer.position(), tenure() == Tenure::kLeased);
  }
  lock.lock();
  CALIBRANT_RETURN_IF_ERROR(status);
  batches_cached_ = batches;
  uncommitted_bytes_ -= bytes;
  progress_.notify_all();
  return status;
}

void KafkaStore::Close(const absl::Status& reason) {
  Waiters failed;
  {
    const std::lock_guard lock(mutex_);
    if (!closed_) reason_ = reason;
    closed_ = true;
    failed = std::exchange(committing_, {});
    std::ranges::move(std::exchange(waiting_, {}), std::back_inserter(failed));
    queued_ = {};
  }
  work_.notify_all();
  progress_.notify_all();
  for (const auto& done : failed) done(reason_);
}

void KafkaStore::ReleaseDirectory() {
  // An unfinished export may still hold a view, which only a store on disk can be closed under.
  if (!persistent_) return;
  const std::lock_guard cache_lock(cache_mutex_);
  cache_ = nullptr;
}

absl::Status KafkaStore::WaitUntil(std::unique_lock<std::mutex>& lock,
                                   const std::function<bool()>& condition) {
  while (true) {
    CALIBRANT_RETURN_IF_ERROR(Health());
    if (condition()) return absl::OkStatus();
    progress_.wait_for(lock, kHealthCheckPeriod);
  }
}

absl::Status KafkaStore::Write(const Batch& batch) {
  std::vector<LogRecord> records;
  records.reserve(batch.changes().size());
  for (const Batch::Change& change : batch.changes()) records.push_back(LogRecord::From(change));
  AddGraves(batch, &records);
  uint64_t bytes = 0;
  for (const LogRecord& record : records) bytes += record.bytes();
  std::unique_lock lock(mutex_);
  CALIBRANT_RETURN_IF_ERROR(WaitUntil(lock, [&] { return !Congested(); }));
  if (records.empty()) return absl::OkStatus();
  const bool first = queued_.empty();
  std::ranges::move(records, std::back_inserter(queued_));
  queued_bytes_ += bytes;
  uncommitted_bytes_ += bytes;
  ++batches_written_;
  urgent_ = urgent_ || queued_bytes_ >= kMostUncommittedBytes / 4;
  if (first || urgent_) work_.notify_one();
  return absl::OkStatus();
}

void KafkaStore::Sync(std::function<void(absl::Status)> done) {
  std::unique_lock lock(mutex_);
  if (absl::Status health = Health(); !health.ok()) {
    lock.unlock();
    return done(std::move(health));
  }
  waiting_.push_back(std::move(done));
  urgent_ = true;
  work_.notify_one();
}

absl::Status KafkaStore::Settle() {
  std::unique_lock lock(mutex_);
  const uint64_t batches = batches_written_;
  if (!queued_.empty()) {
    urgent_ = true;
    work_.notify_one();
  }
  return WaitUntil(lock, [&] { return batches_cached_ >= batches; });
}

absl::StatusOr<std::vector<std::optional<std::string>>> KafkaStore::Read(
    Table table, std::span<const std::string_view> keys) {
  const std::shared_lock lock(cache_mutex_);
  if (!cache_) return reason_;
  return cache_->store().Read(table, keys);
}

absl::StatusOr<std::unique_ptr<StoreView>> KafkaStore::View(uint64_t owner) {
  CALIBRANT_RETURN_IF_ERROR(Settle());
  const std::shared_lock lock(cache_mutex_);
  if (!cache_) return reason_;
  return cache_->store().View(owner);
}

void KafkaStore::Reclaim(uint64_t owner) {
  if (!Settle().ok()) return;
  const std::shared_lock lock(cache_mutex_);
  if (cache_) cache_->store().Reclaim(owner);
}

absl::Status KafkaStore::Health() const {
  if (closed_) return reason_;
  if (commit_began_.load() < Clock::now() - session_timeout_) {
    return KafkaFailure("commit", "a transaction is taking longer than the session timeout");
  }
  return absl::OkStatus();
}

bool KafkaStore::Congested() const { return uncommitted_bytes_ >= kMostUncommittedBytes; }

Tenure KafkaStore::tenure() const {
  return !closed_ && Clock::now() < lease_end_.load() ? Tenure::kLeased : Tenure::kUnsure;
}

StoreStats KafkaStore::Stats() const {
  const std::shared_lock lock(cache_mutex_);
  StoreStats stats = cache_ ? cache_->store().Stats() : StoreStats();
  stats.memory_bytes += uncommitted_bytes_;
  return stats;
}

}  // namespace calibrant::server
