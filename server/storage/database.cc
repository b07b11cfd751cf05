#include "server/storage/database.h"

#include <algorithm>
#include <utility>

#include "rocksdb/listener.h"
#include "server/common/refusal.h"
#include "server/storage/log_survey.h"
#include "server/storage/stored_key.h"
#include "spdlog/spdlog.h"

namespace calibrant::server {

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
    const DataDirectory* directory, const Allowance& allowance,
    std::function<void(absl::Status)> on_failure) {
  const absl::StatusOr<bool> exists = directory->Inspect();
  if (!exists.ok()) return exists.status();
  if (!*exists) CALIBRANT_RETURN_IF_ERROR(directory->BeginCreation());
  const absl::StatusOr<LogSurvey> logs = *exists ? SurveyLogs(*directory) : LogSurvey();
  if (!logs.ok()) return logs.status();
  CALIBRANT_RETURN_IF_ERROR(logs->FirstFault());

  Tuning tuning = Tune(allowance);
  std::unique_ptr<Database> database(new Database(directory));
  database->files_ = std::make_shared<LogFiles>(directory->env()->GetFileSystem());
  for (const LogFile& log : logs->files) {
    if (log.dropped_bytes > 0) database->files_->Substitute(log.path, log.kept);
  }
  database->env_ = rocksdb::NewCompositeEnv(database->files_);
  database->cache_ = tuning.cache;
  database->listener_ = std::make_shared<Listener>(directory, std::move(on_failure));
  tuning.database.env = database->env_.get();
  tuning.database.listeners = {database->listener_};
  tuning.database.create_if_missing = !*exists;
  tuning.database.create_missing_column_families = !*exists;

  rocksdb::DB* db = nullptr;
  CALIBRANT_RETURN_IF_ERROR(
      directory->Explain("open", rocksdb::DB::Open(tuning.database, directory->path(),
                                                   tuning.families, &database->families_, &db)));
  database->db_.reset(db);
  database->sweeper_.emplace(db, database->families_, &database->sweeps_stopped_,
                             database->listener_->compaction_failures());
  CALIBRANT_RETURN_IF_ERROR(directory->Explain(
      "write to", database->files_->BeginMarking(directory->File(kSyncMarkFile))));
  CALIBRANT_RETURN_IF_ERROR(directory->SyncNames());
  // Last, so that this format always has a mark, and a failed start leaves the older one.
  CALIBRANT_RETURN_IF_ERROR(*exists ? directory->Migrate() : directory->FinishCreation());
  if (!logs->warning.empty()) spdlog::warn("{}", logs->warning);
  for (const LogFile& log : logs->files) {
    if (log.dropped_bytes == 0) continue;
    spdlog::warn("a crash left the last {} bytes of {} unfinished, and they are dropped",
                 log.dropped_bytes, log.path);
  }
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
  return families_[FamilyIndex(kind)];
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

absl::Status Database::Sync() {
  CALIBRANT_RETURN_IF_ERROR(directory_->Explain("sync", db_->SyncWAL()));
  files_->MarkSyncedLog();
  return absl::OkStatus();
}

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

bool Database::Sweep(const std::set<uint64_t>& emptied, bool full) {
  std::vector<std::string> bounds;
  for (const uint64_t owner : emptied) {
    bounds.push_back(StoredKey(owner, '\0'));
    bounds.push_back(StoredKey(owner, '\xFF'));
  }
  std::vector<rocksdb::Range> ranges;
  for (size_t i = 0; i < bounds.size(); i += 2) ranges.emplace_back(bounds[i], bounds[i + 1]);
  return sweeper_->Sweep(ranges, full);
}

bool Database::Congested() const { return listener_->stalled(); }

bool Database::CompactionPaused() const {
  return std::ranges::any_of(*listener_->compaction_failures(),
                             [](const std::atomic<bool>& failed) { return failed.load(); });
}

uint64_t Database::MemoryBytes() const {
  uint64_t buffers = 0;
  db_->GetAggregatedIntProperty(rocksdb::DB::Properties::kSizeAllMemTables, &buffers);
  return buffers + cache_->GetUsage();
}

}  // namespace calibrant::server
