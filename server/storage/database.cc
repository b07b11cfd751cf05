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

constexpr uint64_t kLeastBytesWorthSweeping = 256 << 10;
constexpr auto kCompactionPause = std::chrono::minutes(5);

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
    if (!compaction_failed_.exchange(true)) {
      spdlog::error("Compaction is paused: {}", MessageOf(directory_->Explain("compact", *error)));
    }
    *error = rocksdb::Status::OK();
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
  bool compaction_failed() const { return compaction_failed_; }
  void ForgetFailedCompaction() { compaction_failed_ = false; }

 private:
  const DataDirectory* directory_;
  std::function<void(absl::Status)> on_failure_;
  std::atomic<int> stalled_families_ = 0;
  std::atomic<bool> compaction_failed_ = false;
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
  if (!*exists) CALIBRANT_RETURN_IF_ERROR(directory->FinishCreation());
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

  std::vector<rocksdb::PinnableSlice> found(keys.size());
  std::vector<rocksdb::Status> statuses(keys.size());
  if (keys.size() == 1) {
    statuses[0] = db_->Get({}, FamilyOf(table.kind), stored_keys[0], found.data());
  } else {
    db_->MultiGet({}, FamilyOf(table.kind), keys.size(), stored_keys.data(), found.data(),
                  statuses.data());
  }

  std::vector<std::optional<std::string>> values(keys.size());
  for (size_t i = 0; i < keys.size(); ++i) {
    if (statuses[i].IsNotFound()) continue;
    if (!statuses[i].ok()) return directory_->Explain("read", statuses[i]);
    values[i] = found[i].ToString();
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
  if (PauseAfterFailedCompaction()) return;
  for (rocksdb::ColumnFamilyHandle* family : families_) {
    for (const uint64_t owner : emptied) {
      const std::string first = StoredKey(owner, '\0');
      const std::string last = StoredKey(owner, '\xFF');
      const rocksdb::Range range(first, last);
      uint64_t bytes = 0;
      db_->GetApproximateSizes({.include_memtables = true}, family, &range, 1, &bytes)
          .PermitUncheckedError();
      if (bytes >= kLeastBytesWorthSweeping) Compact(family, &range.start, &range.limit);
    }
    if (IsLargelyDeleted(family)) Compact(family, nullptr, nullptr);
  }
}

// RocksDB would try again every second, and in the end hold up all writes to wait for it.
bool Database::PauseAfterFailedCompaction() {
  if (!listener_->compaction_failed()) return false;
  const auto now = std::chrono::steady_clock::now();
  const bool pause = !compaction_paused_until_;
  if (pause) {
    compaction_paused_until_ = now + kCompactionPause;
  } else if (now < *compaction_paused_until_) {
    return true;
  } else {
    compaction_paused_until_.reset();
    listener_->ForgetFailedCompaction();
  }
  for (rocksdb::ColumnFamilyHandle* family : families_) {
    db_->SetOptions(family, {{"disable_auto_compactions", pause ? "true" : "false"}})
        .PermitUncheckedError();
  }
  return pause;
}

bool Database::IsLargelyDeleted(rocksdb::ColumnFamilyHandle* family) const {
  {
    // Nothing that a view can still see would go.
    const std::lock_guard lock(snapshots_mutex_);
    if (!snapshots_.empty()) return false;
  }
  using Properties = rocksdb::DB::Properties;
  uint64_t entries = 0;
  uint64_t deletions = 0;
  uint64_t bytes = 0;
  db_->GetIntProperty(family, Properties::kNumEntriesActiveMemTable, &entries);
  db_->GetIntProperty(family, Properties::kNumDeletesActiveMemTable, &deletions);
  db_->GetIntProperty(family, Properties::kCurSizeActiveMemTable, &bytes);
  rocksdb::ColumnFamilyMetaData tables;
  db_->GetColumnFamilyMetaData(family, &tables);
  for (const rocksdb::LevelMetaData& level : tables.levels) {
    for (const rocksdb::SstFileMetaData& file : level.files) {
      entries += file.num_entries;
      deletions += file.num_deletions;
    }
  }
  // So at most two live records are rewritten for each deleted one.
  return deletions > entries / 4 && bytes + tables.size >= 4 * kLeastBytesWorthSweeping;
}

void Database::Compact(rocksdb::ColumnFamilyHandle* family, const rocksdb::Slice* begin,
                       const rocksdb::Slice* end) {
  if (sweeps_stopped_) return;
  // A log goes only when every family has moved its part into tables. Failures reach the listener.
  rocksdb::FlushOptions flush;
  flush.allow_write_stall = true;
  if (!db_->Flush(flush, families_).ok()) return;
  rocksdb::CompactRangeOptions options;
  options.exclusive_manual_compaction = false;
  options.allow_write_stall = true;
  options.bottommost_level_compaction = rocksdb::BottommostLevelCompaction::kForceOptimized;
  options.canceled = &sweeps_stopped_;
  db_->CompactRange(options, family, begin, end).PermitUncheckedError();
}

bool Database::Congested() const { return listener_->stalled(); }

uint64_t Database::MemoryBytes() const {
  uint64_t buffers = 0;
  db_->GetAggregatedIntProperty(rocksdb::DB::Properties::kSizeAllMemTables, &buffers);
  return buffers + cache_->GetUsage();
}

}  // namespace calibrant::server
