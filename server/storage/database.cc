#include "server/storage/database.h"

#include <algorithm>
#include <array>
#include <utility>

#include "rocksdb/file_system.h"
#include "rocksdb/listener.h"
#include "server/common/refusal.h"
#include "server/storage/tuning.h"
#include "spdlog/spdlog.h"

namespace calibrant::server {
namespace {

// A stored key is the owner (8 bytes, big-endian), the kind of table (1) and the record's key.
constexpr size_t kOwnerSize = 8;
constexpr size_t kTablePrefixSize = kOwnerSize + 1;

void AppendStoredKey(Table table, std::string_view key, std::string& out) {
  std::array<char, kTablePrefixSize> prefix{};
  for (size_t i = 0; i < kOwnerSize; ++i)
    prefix[i] = static_cast<char>(table.owner >> (56 - 8 * i));
  prefix.back() = static_cast<char>(table.kind);
  out.append(prefix.data(), prefix.size()).append(key);
}

std::string StoredKey(uint64_t owner, char kind, std::string_view key = "") {
  std::string stored;
  AppendStoredKey({owner, static_cast<TableKind>(kind)}, key, stored);
  return stored;
}

// Syncs each write-ahead log before the next is begun. Otherwise power loss could take the end of
// one and leave the start of the next, and RocksDB would replay across the hole.
class OrderedLogs final : public rocksdb::FileSystemWrapper {
 public:
  using FileSystemWrapper::FileSystemWrapper;

  const char* Name() const override { return "OrderedLogs"; }

  rocksdb::IOStatus NewWritableFile(const std::string& name, const rocksdb::FileOptions& options,
                                    std::unique_ptr<rocksdb::FSWritableFile>* file,
                                    rocksdb::IODebugContext* debug) override {
    if (name.ends_with(".log")) {
      const std::lock_guard lock(mutex_);
      if (const std::string previous = std::exchange(current_, name); !previous.empty()) {
        std::unique_ptr<rocksdb::FSWritableFile> log;
        rocksdb::IOStatus status = target()->ReopenWritableFile(previous, options, &log, debug);
        if (status.ok()) status = log->Sync(options.io_options, debug);
        if (!status.ok()) return status;
      }
    }
    return target()->NewWritableFile(name, options, file, debug);
  }

 private:
  std::mutex mutex_;
  std::string current_;
};

}  // namespace

class Database::Listener final : public rocksdb::EventListener {
 public:
  Listener(const DataDirectory* directory, std::function<void(absl::Status)> on_failure)
      : directory_(directory), on_failure_(std::move(on_failure)) {}

  void OnBackgroundError(rocksdb::BackgroundErrorReason reason, rocksdb::Status* error) override {
    if (reason != rocksdb::BackgroundErrorReason::kCompaction) {
      on_failure_(directory_->Explain("write to", *error));
      return;
    }
    // A failed compaction loses nothing, so one stream's damaged block need not stop the others.
    *error = rocksdb::Status::OK();
  }

  void OnCompactionCompleted(rocksdb::DB* /*db*/, const rocksdb::CompactionJobInfo& info) override {
    if (!info.status.IsCorruption() && !info.status.IsIOError()) return;
    if (compaction_failures_.at(info.cf_id).exchange(true)) return;
    spdlog::error("compaction is paused, so deleted records keep their space: {}",
                  MessageOf(directory_->Explain("compact", info.status)));
  }

  // RocksDB would resume without telling those who hold state that the failed write had changed.
  void OnErrorRecoveryBegin(rocksdb::BackgroundErrorReason /*reason*/, rocksdb::Status /*error*/,
                            bool* auto_recovery) override {
    *auto_recovery = false;
  }

  void OnStallConditionsChanged(const rocksdb::WriteStallInfo& info) override {
    const auto stalled = [](auto condition) {
      return condition == rocksdb::WriteStallCondition::kNormal ? 0 : 1;
    };
    stalled_families_ += stalled(info.condition.cur) - stalled(info.condition.prev);
  }

  bool stalled() const { return stalled_families_ > 0; }
  CompactionFailures* compaction_failures() { return &compaction_failures_; }

 private:
  const DataDirectory* directory_;
  std::function<void(absl::Status)> on_failure_;
  std::atomic<int> stalled_families_ = 0;
  CompactionFailures compaction_failures_{};
};

absl::StatusOr<std::unique_ptr<Database>> Database::Open(
    const DataDirectory* directory, uint64_t memory_bytes,
    std::function<void(absl::Status)> on_failure) {
  const absl::StatusOr<bool> exists = directory->Inspect();
  if (!exists.ok()) return exists.status();
  if (!*exists) CALIBRANT_RETURN_IF_ERROR(directory->BeginCreation());

  Tuning tuning = Tune(memory_bytes);
  std::unique_ptr<Database> database(new Database(directory));
  database->env_ =
      rocksdb::NewCompositeEnv(std::make_shared<OrderedLogs>(directory->env()->GetFileSystem()));
  database->cache_ = tuning.cache;
  database->listener_ = std::make_shared<Listener>(directory, std::move(on_failure));
  tuning.database.env = database->env_.get();
  tuning.database.listeners = {database->listener_};
  tuning.database.create_if_missing = !*exists;
  tuning.database.create_missing_column_families = !*exists;

  rocksdb::DB* db = nullptr;
  CALIBRANT_RETURN_IF_ERROR(directory->Explain(
      "open", rocksdb::DB::Open(
                  tuning.database, directory->path(),
                  {{rocksdb::kDefaultColumnFamilyName, tuning.general}, {"events", tuning.events}},
                  &database->families_, &db)));
  database->db_.reset(db);
  database->sweeper_.emplace(db, database->families_, &database->sweeps_stopped_,
                             database->listener_->compaction_failures());
  CALIBRANT_RETURN_IF_ERROR(*exists ? directory->Migrate() : directory->FinishCreation());
  return database;
}

Database::~Database() {
  if (db_ == nullptr) return;
  for (const rocksdb::Snapshot* snapshot : snapshots_) db_->ReleaseSnapshot(snapshot);
  for (rocksdb::ColumnFamilyHandle* family : families_) {
    db_->DestroyColumnFamilyHandle(family).PermitUncheckedError();
  }
}

rocksdb::ColumnFamilyHandle* Database::FamilyOf(TableKind kind) const {
  return families_[kind == TableKind::kEvents ? 1 : 0];
}

absl::StatusOr<size_t> Database::Write(const Batch& batch) {
  constexpr size_t kFramingSize = 16;
  size_t size = kFramingSize;
  for (const Batch::Change& change : batch.changes()) {
    size += kFramingSize + kTablePrefixSize + change.key.size() + change.value.value_or("").size();
  }
  rocksdb::WriteBatch changes(size);
  std::string key;
  for (const Batch::Change& change : batch.changes()) {
    key.clear();
    AppendStoredKey(change.table, change.key, key);
    rocksdb::ColumnFamilyHandle* family = FamilyOf(change.table.kind);
    const rocksdb::Status added =
        change.value ? changes.Put(family, key, *change.value) : changes.Delete(family, key);
    if (!added.ok()) return directory_->Explain("write to", added);
  }
  CALIBRANT_RETURN_IF_ERROR(directory_->Explain("write to", db_->Write({}, &changes)));
  return changes.GetDataSize();
}

absl::Status Database::Sync() { return directory_->Explain("sync", db_->SyncWAL()); }

absl::StatusOr<std::vector<std::optional<std::string>>> Database::Read(
    Table table, std::span<const std::string_view> keys) {
  std::vector<std::optional<std::string>> values(keys.size());
  size_t size = 0;
  for (const std::string_view key : keys) size += kTablePrefixSize + key.size();
  std::string text;
  text.reserve(size);
  std::vector<rocksdb::Slice> stored_keys;
  stored_keys.reserve(keys.size());
  for (const std::string_view key : keys) {
    const size_t start = text.size();
    AppendStoredKey(table, key, text);
    stored_keys.emplace_back(text.data() + start, text.size() - start);
  }

  // A few at a time, because each result pins a block of the cache.
  constexpr size_t kMostAtOnce = 256;
  for (size_t first = 0; first < keys.size(); first += kMostAtOnce) {
    const size_t count = std::min(kMostAtOnce, keys.size() - first);
    std::vector<rocksdb::PinnableSlice> found(count);
    std::vector<rocksdb::Status> statuses(count);
    db_->MultiGet({}, FamilyOf(table.kind), count, &stored_keys[first], found.data(),
                  statuses.data());
    for (size_t i = 0; i < count; ++i) {
      if (statuses[i].IsNotFound()) continue;
      if (!statuses[i].ok()) return directory_->Explain("read", statuses[i]);
      values[first + i] = found[i].ToString();
    }
  }
  return values;
}

const rocksdb::Snapshot* Database::TakeSnapshot() {
  const std::lock_guard lock(snapshots_mutex_);
  return *snapshots_.insert(db_->GetSnapshot()).first;
}

void Database::ReleaseSnapshot(const rocksdb::Snapshot* snapshot) {
  const std::lock_guard lock(snapshots_mutex_);
  snapshots_.erase(snapshot);
  db_->ReleaseSnapshot(snapshot);
}

absl::Status Database::Scan(const rocksdb::Snapshot* snapshot, Table table, std::string_view from,
                            const StoreView::Visitor& visit) {
  const char kind = static_cast<char>(table.kind);
  const std::string end = StoredKey(table.owner, static_cast<char>(kind + 1));
  const rocksdb::Slice bound = end;
  rocksdb::ReadOptions options;
  options.snapshot = snapshot;
  options.iterate_upper_bound = &bound;
  options.fill_cache = false;
  const std::unique_ptr<rocksdb::Iterator> at(db_->NewIterator(options, FamilyOf(table.kind)));
  for (at->Seek(StoredKey(table.owner, kind, from)); at->Valid(); at->Next()) {
    if (!visit(at->key().ToStringView().substr(kTablePrefixSize), at->value().ToStringView()))
      break;
  }
  return directory_->Explain("read", at->status());
}

void Database::Sweep(const std::set<uint64_t>& emptied) {
  std::vector<std::string> bounds;
  for (const uint64_t owner : emptied) {
    bounds.push_back(StoredKey(owner, '\0'));
    bounds.push_back(StoredKey(owner, '\xFF'));
  }
  std::vector<rocksdb::Range> ranges;
  for (size_t i = 0; i < bounds.size(); i += 2) ranges.emplace_back(bounds[i], bounds[i + 1]);
  sweeper_->Sweep(ranges);
}

bool Database::Congested() const { return listener_->stalled(); }

uint64_t Database::MemoryBytes() const {
  uint64_t buffers = 0;
  db_->GetAggregatedIntProperty(rocksdb::DB::Properties::kSizeAllMemTables, &buffers);
  return buffers + cache_->GetUsage();
}

}  // namespace calibrant::server
