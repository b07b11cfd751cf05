#include "server/storage/sweeper.h"

#include <utility>

namespace calibrant::server {
namespace {

constexpr uint64_t kLeastBytesWorthSweeping = 256 << 10;
constexpr auto kCompactionPause = std::chrono::minutes(5);
// A busy journal is always largely deletions, so whole families get only a small share of the time.
constexpr int kRestPerWork = 30;

}  // namespace

Sweeper::Sweeper(rocksdb::DB* db, std::vector<rocksdb::ColumnFamilyHandle*> families,
                 std::atomic<bool>* stopped, CompactionFailures* failures)
    : db_(db), families_(std::move(families)), stopped_(stopped), failures_(failures) {}

bool Sweeper::Sweep(std::span<const rocksdb::Range> emptied, bool full) {
  bool had_room = true;
  for (rocksdb::ColumnFamilyHandle* family : families_) {
    // An emptied range is tried even so: it may miss the bad block, or make the room that lacked.
    const bool paused = PauseAfterFailedCompaction(family);
    for (const rocksdb::Range& range : emptied) {
      uint64_t bytes = 0;
      db_->GetApproximateSizes({.include_memtables = true}, family, &range, 1, &bytes)
          .PermitUncheckedError();
      if (!full && bytes < kLeastBytesWorthSweeping) continue;
      if (Compact(family, &range.start, &range.limit).IsNoSpace()) had_room = false;
    }
    if (const auto start = Clock::now();
        !paused && start >= resting_until_[family] && IsLargelyDeleted(family)) {
      Compact(family, nullptr, nullptr).PermitUncheckedError();
      resting_until_[family] = start + (Clock::now() - start) * kRestPerWork;
    }
  }
  ReleaseLogsIfQuiet();
  return had_room;
}

// RocksDB would try again every second, and in the end hold up all writes to wait for it.
bool Sweeper::PauseAfterFailedCompaction(rocksdb::ColumnFamilyHandle* family) {
  std::atomic<bool>& failed = failures_->at(family->GetID());
  if (!failed) return false;
  const auto [until, pause] = paused_until_.try_emplace(family, Clock::now() + kCompactionPause);
  if (!pause) {
    if (Clock::now() < until->second) return true;
    paused_until_.erase(until);
    failed = false;
  }
  db_->SetOptions(family, {{"disable_auto_compactions", pause ? "true" : "false"}})
      .PermitUncheckedError();
  return pause;
}

bool Sweeper::IsLargelyDeleted(rocksdb::ColumnFamilyHandle* family) {
  using Properties = rocksdb::DB::Properties;
  uint64_t snapshots = 0;
  db_->GetIntProperty(Properties::kNumSnapshots, &snapshots);
  if (snapshots > 0) return false;  // Nothing that a view can still see would go.
  uint64_t entries = 0;
  uint64_t deletions = 0;
  uint64_t bytes = 0;
  db_->GetIntProperty(family, Properties::kNumEntriesActiveMemTable, &entries);
  db_->GetIntProperty(family, Properties::kNumDeletesActiveMemTable, &deletions);
  db_->GetIntProperty(family, Properties::kCurSizeActiveMemTable, &bytes);
  const TableCounts& tables = CountTables(family);
  return deletions + tables.deletions > (entries + tables.entries) / 4 &&
         bytes + tables.bytes >= 4 * kLeastBytesWorthSweeping;
}

// The metadata of a family has counts for only a few of its tables, and mostly the top ones, where
// deletions gather. So each table's own are read, whenever the tables have changed.
const Sweeper::TableCounts& Sweeper::CountTables(rocksdb::ColumnFamilyHandle* family) {
  rocksdb::ColumnFamilyMetaData metadata;
  db_->GetColumnFamilyMetaData(family, &metadata);
  std::vector<uint64_t> files;
  for (const rocksdb::LevelMetaData& level : metadata.levels) {
    for (const rocksdb::SstFileMetaData& file : level.files) files.push_back(file.file_number);
  }
  TableCounts& counts = counts_[family];
  if (files == counts.files) return counts;
  counts = {.files = std::move(files), .bytes = metadata.size};
  rocksdb::TablePropertiesCollection tables;
  if (!db_->GetPropertiesOfAllTables(family, &tables).ok()) return counts;
  for (const auto& [name, table] : tables) {
    counts.entries += table->num_entries;
    counts.deletions += table->num_deletions;
  }
  return counts;
}

rocksdb::Status Sweeper::Compact(rocksdb::ColumnFamilyHandle* family, const rocksdb::Slice* begin,
                                 const rocksdb::Slice* end) {
  if (*stopped_) return rocksdb::Status::OK();
  logs_hold_garbage_ = true;
  rocksdb::CompactRangeOptions options;
  options.exclusive_manual_compaction = false;
  options.allow_write_stall = true;
  options.bottommost_level_compaction = rocksdb::BottommostLevelCompaction::kForceOptimized;
  options.canceled = stopped_;
  return db_->CompactRange(options, family, begin, end);
}

// A log goes only when every family has moved its part into tables. Under load that comes by
// itself.
void Sweeper::ReleaseLogsIfQuiet() {
  const rocksdb::SequenceNumber sequence = db_->GetLatestSequenceNumber();
  if (std::exchange(last_sequence_, sequence) != sequence || !logs_hold_garbage_) return;
  logs_hold_garbage_ = false;
  rocksdb::FlushOptions options;
  options.wait = false;
  options.allow_write_stall = true;
  db_->Flush(options, families_).PermitUncheckedError();
}

}  // namespace calibrant::server
