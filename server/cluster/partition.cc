#include "server/cluster/partition.h"

#include <spdlog/spdlog.h>

#include <chrono>
#include <utility>
#include <vector>

#include "server/cluster/graves.h"
#include "server/cluster/log_reader.h"
#include "server/cluster/reminder.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr size_t kRestoreBatchBytes = size_t{1} << 20;

}  // namespace

absl::Status Partition::Moving(std::string_view state) const {
  return Refusal(
      v1::REASON_MOVING,
      fmt::format("the stream's partition, {}, {}: retry with the same ids", setup_.number, state));
}

void Partition::Run() {
  const absl::Status status = Serve();
  if (!status.ok() && !leaving_) {
    spdlog::error("partition {} cannot be served: {}", setup_.number, MessageOf(status));
    const std::lock_guard lock(mutex_);
    fault_ = Moving("cannot be served (" + MessageOf(status) + ")");
    // Rejoining cannot mend what is in the topic, and would only unsettle the other partitions.
    const v1::Reason reason = ReasonOf(status);
    failed_ = store_ || (reason != v1::REASON_FORMAT_TOO_NEW && reason != v1::REASON_DATA_DAMAGED);
  }
  {
    const std::lock_guard lock(mutex_);
    finished_ = true;
  }
  finishing_.notify_all();
}

bool Partition::CheckFailed() {
  if (std::chrono::steady_clock::now() > alarm_.load() && !failed_.exchange(true)) {
    spdlog::error("partition {} cannot be served: a commit in Kafka has not ended in its time",
                  setup_.number);
  }
  return failed_;
}

bool Partition::WaitUntilFinished(std::chrono::steady_clock::time_point give_up) {
  std::unique_lock lock(mutex_);
  return finishing_.wait_until(lock, give_up, [this] { return finished_; });
}

absl::Status Partition::Serve() {
  const auto start = std::chrono::steady_clock::now();
  spdlog::info("partition {} is assigned", setup_.number);
  const auto writer =
      LogWriter::TakeOver(setup_.cluster, setup_.number, setup_.credentials, *setup_.counters,
                          alarm_, [this] { return leaving_.load(); });
  CALIBRANT_RETURN_IF_ERROR(writer.status());

  // Nobody else can write after this record, so it marks the end of the log exactly.
  const LogRecord mark =
      LogRecord::From({{kServerOwner, TableKind::kOwner}, "", setup_.cluster.advertise});
  CALIBRANT_RETURN_IF_ERROR((*writer)->Commit({mark}));
  if (leaving_) return absl::OkStatus();
  if ((*writer)->position() <= 0)
    return KafkaFailure("find the end of the log", "no offset was given");
  absl::Status restored = Restore((*writer)->position(), /*fresh=*/false);
  if (absl::IsOutOfRange(restored)) restored = Restore((*writer)->position(), /*fresh=*/true);
  CALIBRANT_RETURN_IF_ERROR(restored);
  CALIBRANT_RETURN_IF_ERROR(Mend(**writer));

  {
    const std::lock_guard cache_lock(cache_mutex_);
    if (leaving_) return absl::OkStatus();
    auto store = std::make_unique<KafkaStore>(std::move(cache_), SessionTimeout(setup_.cluster));
    auto service = StreamService::Open(store.get(), setup_.service);
    CALIBRANT_RETURN_IF_ERROR(service.status());
    const std::lock_guard lock(mutex_);
    store_ = std::move(store);
    service_ = *std::move(service);
  }
  spdlog::info("partition {} is served, after {:.2f} s", setup_.number,
               std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  return store_->CommitUntilClosed(**writer);
}

absl::Status Partition::Restore(int64_t end, bool fresh) {
  int64_t from = 0;
  {
    const std::lock_guard lock(cache_mutex_);
    if (leaving_) return absl::OkStatus();
    cache_ = nullptr;
    auto cache = Cache::Open(setup_.cache, fresh);
    CALIBRANT_RETURN_IF_ERROR(cache.status());
    cache_ = *std::move(cache);
    from = cache_->position();
  }
  if (from >= end) return absl::OutOfRangeError("the cache is ahead of the topic");
  const auto reader = LogReader::Open(setup_.cluster, setup_.cluster.name, setup_.number, from);
  CALIBRANT_RETURN_IF_ERROR(reader.status());

  std::vector<LogRecord> records;
  size_t bytes = 0;
  std::optional<Reminder> stalled;
  for (bool at_end = false; !at_end && !leaving_;) {
    auto record = (*reader)->Next();
    CALIBRANT_RETURN_IF_ERROR(record.status());
    if (!*record) {
      if (!stalled) stalled.emplace();
      if (stalled->Due()) {
        spdlog::warn(
            "partition {} has waited {} s at offset {} of {}: its leader does not answer, or a "
            "transaction in it was left open",
            setup_.number, stalled->seconds(), (*reader)->position(), end);
      }
      continue;
    }
    stalled.reset();
    bytes += records.emplace_back(**std::move(record)).bytes();
    at_end = (*reader)->position() >= end;
    if (bytes < kRestoreBatchBytes && !at_end) continue;

    const std::lock_guard lock(cache_mutex_);
    if (leaving_) break;
    if (cache_->stale()) {
      return absl::OutOfRangeError("restoring took longer than the topic's delete.retention.ms");
    }
    CALIBRANT_RETURN_IF_ERROR(cache_->Apply(records, (*reader)->position(), at_end));
    setup_.counters->restored_records += records.size();
    records.clear();
    bytes = 0;
  }
  return absl::OkStatus();
}

absl::Status Partition::Mend(LogWriter& writer) {
  std::unique_lock lock(cache_mutex_);
  if (leaving_) return absl::OkStatus();
  const auto changes = RepeatMissedDeletions(cache_->store());
  if (!changes.ok() || changes->empty()) return changes.status();
  lock.unlock();
  CALIBRANT_RETURN_IF_ERROR(writer.Commit(*changes));
  lock.lock();
  if (leaving_) return absl::OkStatus();
  return cache_->Apply(*changes, writer.position(), /*at_end=*/false);
}

bool Partition::restoring() const {
  const std::lock_guard lock(mutex_);
  return failed_ || (!service_ && fault_.ok());
}

absl::StatusOr<std::shared_ptr<StreamService>> Partition::service() {
  const std::lock_guard lock(mutex_);
  CALIBRANT_RETURN_IF_ERROR(fault_);
  if (leaving_) return Moving("is leaving this node");
  if (!service_) return Moving("is being restored");
  return std::shared_ptr<StreamService>(shared_from_this(), service_.get());
}

bool Partition::Leave() {
  leaving_ = true;
  // Once this is free, the thread has started the streams or never will.
  const std::lock_guard cache_lock(cache_mutex_);
  cache_ = nullptr;
  return service_ != nullptr;
}

void Partition::Drain() {
  if (Leave()) service_->Stop();
}

void Partition::Close() {
  if (!Leave()) return;
  store_->Close(Moving("has left this node"));
  service_->Stop();
  store_->ReleaseDirectory();
}

uint64_t Partition::uncommitted_bytes() const {
  const std::lock_guard lock(mutex_);
  return store_ ? store_->uncommitted_bytes() : 0;
}

}  // namespace calibrant::server
