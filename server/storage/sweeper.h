// Gives back the space of deleted records, for which RocksDB alone would wait for more writes, and
// keeps a compaction that cannot succeed from holding up writes. For one thread at a time.

#ifndef CALIBRANT_SERVER_STORAGE_SWEEPER_H_
#define CALIBRANT_SERVER_STORAGE_SWEEPER_H_

#include <array>
#include <atomic>
#include <chrono>
#include <map>
#include <span>
#include <vector>

#include "rocksdb/db.h"

namespace calibrant::server {

// Whether a compaction has failed, for each column family by its id. RocksDB's listener sets them.
using CompactionFailures = std::array<std::atomic<bool>, 2>;

class Sweeper {
 public:
  // Any thread may set `stopped` to cut the work short.
  Sweeper(rocksdb::DB* db, std::vector<rocksdb::ColumnFamilyHandle*> families,
          std::atomic<bool>* stopped, CompactionFailures* failures);

  // Compacts where that frees enough to be worth it: the `emptied` ranges of keys, and any column
  // family that is largely deletions. On a `full` disk every such range is worth it. False if one
  // of them lacked room. Slow.
  bool Sweep(std::span<const rocksdb::Range> emptied, bool full);

 private:
  using Clock = std::chrono::steady_clock;

  struct TableCounts {
    std::vector<uint64_t> files;  // That were counted.
    uint64_t bytes = 0;
    uint64_t entries = 0;
    uint64_t deletions = 0;
  };

  bool PauseAfterFailedCompaction(rocksdb::ColumnFamilyHandle* family);
  bool IsLargelyDeleted(rocksdb::ColumnFamilyHandle* family);
  const TableCounts& CountTables(rocksdb::ColumnFamilyHandle* family);
  rocksdb::Status Compact(rocksdb::ColumnFamilyHandle* family, const rocksdb::Slice* begin,
                          const rocksdb::Slice* end);
  void ReleaseLogsIfQuiet();

  rocksdb::DB* db_;
  std::vector<rocksdb::ColumnFamilyHandle*> families_;
  std::atomic<bool>* stopped_;
  CompactionFailures* failures_;

  std::map<rocksdb::ColumnFamilyHandle*, Clock::time_point> paused_until_;
  std::map<rocksdb::ColumnFamilyHandle*, Clock::time_point> resting_until_;
  std::map<rocksdb::ColumnFamilyHandle*, TableCounts> counts_;
  bool logs_hold_garbage_ = false;
  rocksdb::SequenceNumber last_sequence_ = 0;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_SWEEPER_H_
