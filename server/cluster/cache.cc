#include "server/cluster/cache.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <array>
#include <filesystem>

#include "calibrant/storage/v1/cluster.pb.h"
#include "server/common/refusal.h"
#include "server/storage/memory_store.h"
#include "server/storage/rocks_store.h"

namespace calibrant::server {
namespace {

constexpr Table kPositionTable = {kServerOwner, TableKind::kPosition};
constexpr std::string_view kRetentionKey = "retention";

// The rest of the retention allows for clocks that differ.
constexpr double kTrustedShareOfRetention = 0.9;

}  // namespace

absl::StatusOr<std::unique_ptr<Cache>> Cache::Open(CacheOptions options, bool fresh) {
  std::unique_ptr<Cache> cache(new Cache(std::move(options)));
  const std::string& directory = cache->options_.directory;
  std::error_code error;
  if (!directory.empty() && std::filesystem::exists(directory, error)) {
    if (!fresh && cache->OpenStore().ok() && cache->ReadPosition() && !cache->stale()) return cache;
    spdlog::info("the cache {} is stale or cannot be used, and is thrown away", directory);
    cache->store_ = nullptr;
    std::filesystem::remove_all(directory, error);
    if (error) {
      return Refusal(v1::REASON_STORAGE_UNAVAILABLE,
                     "cannot remove " + directory + ": " + error.message());
    }
  }
  CALIBRANT_RETURN_IF_ERROR(cache->OpenStore());
  cache->position_ = 0;
  cache->retention_ = cache->options_.topic.delete_retention;
  cache->current_at_ = ToMicros(cache->options_.clock());
  return cache;
}

absl::Status Cache::OpenStore() {
  if (options_.directory.empty()) {
    store_ = NewMemoryStore();
    return absl::OkStatus();
  }
  RocksStoreOptions rocks;
  rocks.directory = options_.directory;
  rocks.memory_bytes = options_.memory_bytes;
  rocks.stores = options_.partitions;
  rocks.keeps_reserve = false;  // A deletion goes to Kafka first, and a cache can be thrown away.
  auto store = OpenRocksStore(rocks);
  if (!store.ok()) return store.status();
  store_ = *std::move(store);
  return absl::OkStatus();
}

bool Cache::ReadPosition() {
  const auto values =
      store_->Read(kPositionTable, std::array<std::string_view, 2>{"", kRetentionKey});
  storage::v1::CachePosition saved;
  if (!values.ok() || !values->front() || !saved.ParseFromString(*values->front())) return false;
  position_ = saved.next_offset();
  current_at_ = saved.current_at();
  const auto millis = ParseNumberKey(values->back().value_or(""));
  retention_ = std::min(millis ? std::chrono::milliseconds(*millis) : kFormerDeleteRetention,
                        options_.topic.delete_retention);
  return saved.cluster_id() == options_.topic.cluster_id;
}

bool Cache::stale() const {
  const auto age = std::chrono::microseconds(ToMicros(options_.clock()) - current_at_);
  return age > retention_ * kTrustedShareOfRetention;
}

absl::Status Cache::Apply(const std::vector<LogRecord>& records, int64_t position, bool at_end) {
  Batch batch;
  for (const LogRecord& record : records) CALIBRANT_RETURN_IF_ERROR(record.AddTo(&batch));
  if (at_end) {
    current_at_ = ToMicros(options_.clock());
    retention_ = options_.topic.delete_retention;
  }
  position_ = position;
  storage::v1::CachePosition saved;
  saved.set_cluster_id(options_.topic.cluster_id);
  saved.set_next_offset(position_);
  saved.set_current_at(current_at_);
  batch.Put(kPositionTable, "", batch.Keep(saved.SerializeAsString()));
  batch.Put(kPositionTable, kRetentionKey, batch.Keep(NumberKey(retention_.count())));
  return store_->Write(batch);
}

}  // namespace calibrant::server
