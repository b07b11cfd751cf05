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

void Sweeper::Sweep(std::span<const rocksdb::Range> emptied) {
  for (rocksdb::ColumnFamilyHandle* family : families_) {
    if (PauseAfterFailedCompaction(family)) continue;
    for (const rocksdb::Range& range : emptied) {
      uint64_t bytes = 0;
      db_->GetApproximateSizes({.include_memtables = true}, family, &range, 1, &bytes)
          .PermitUncheckedError();
      if (bytes >= kLeastBytesWorthSweeping) Compact(family, &range.start, &range.limit);
    }
    if (const auto start = Clock::now();
        start >= resting_until_[family] && IsLargelyDeleted(family)) {
      Compact(family, nullptr, nullptr);
      resting_until_[family] = start + (Clock::now() - start) * kRestPerWork;
    }
  }
  ReleaseLogsIfQuiet();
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

bool Sweeper::IsLargelyDeleted(rocksdb::ColumnFamilyHandle* family) const {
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
  rocksdb::ColumnFamilyMetaData tables;
  db_->GetColumnFamilyMetaData(family, &tables);
  for (const rocksdb::LevelMetaData& level : tables.levels) {
    for (const rocksdb::SstFileMetaData& file : level.files) {
      entries += file.num_entries;
      deletions += file.num_deletions;
    }
  }
  return deletions > entries / 4 && bytes + tables.size >= 4 * kLeastBytesWorthSweeping;
}

void Sweeper::Compact(rocksdb::ColumnFamilyHandle* family, const rocksdb::Slice* begin,
                      const rocksdb::Slice* end) {
  if (*stopped_) return;
  logs_hold_garbage_ = true;
  rocksdb::CompactRangeOptions options;
  options.exclusive_manual_compaction = false;
  options.allow_write_stall = true;
  options.bottommost_level_compaction = rocksdb::BottommostLevelCompaction::kForceOptimized;
  options.canceled = stopped_;
  db_->CompactRange(options, family, begin, end).PermitUncheckedError();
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
