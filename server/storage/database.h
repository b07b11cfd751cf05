// One opening of the RocksDB in a data directory: its keys, column families and snapshots.
// The store replaces it with a new one to recover from a failure. Every method is thread-safe.

#ifndef CALIBRANT_SERVER_STORAGE_DATABASE_H_
#define CALIBRANT_SERVER_STORAGE_DATABASE_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <set>
#include <vector>

#include "rocksdb/db.h"
#include "server/storage/directory.h"
#include "server/storage/log_files.h"
#include "server/storage/store.h"
#include "server/storage/sweeper.h"
#include "server/storage/tuning.h"

namespace calibrant::server {

class Database {
 public:
  // `on_failure` hears, on any thread, of each failure after which nothing more may be written.
  static absl::StatusOr<std::unique_ptr<Database>> Open(
      const DataDirectory* directory, const Allowance& allowance,
      std::function<void(absl::Status)> on_failure);
  ~Database();

  // The number of bytes written.
  absl::StatusOr<size_t> Write(const Batch& batch);
  absl::Status Sync();
  // Makes the mark of how far the logs are synced survive power loss. No caller waits for this.
  void SyncMark() { files_->SyncMark(); }

  absl::StatusOr<std::vector<std::optional<std::string>>> Read(
      Table table, std::span<const std::string_view> keys);

  // A snapshot lasts until it is released or the database closes.
  const rocksdb::Snapshot* TakeSnapshot();
  void ReleaseSnapshot(const rocksdb::Snapshot* snapshot);
  absl::Status Scan(const rocksdb::Snapshot* snapshot, Table table, std::string_view from,
                    const StoreView::Visitor& visit);

  // Gives back the space of deleted records, first of the `emptied` owners. On a `full` disk any
  // amount is worth it. False if theirs lacked room. Slow, and for one thread at a time.
  bool Sweep(const std::set<uint64_t>& emptied, bool full);

  // Cuts a running Sweep short, and all later ones.
  void StopSweeping() { sweeps_stopped_ = true; }

  bool Congested() const;
  bool CompactionPaused() const;
  uint64_t MemoryBytes() const;

 private:
  class Listener;

  explicit Database(const DataDirectory* directory) : directory_(directory) {}

  rocksdb::ColumnFamilyHandle* FamilyOf(TableKind kind) const;

  const DataDirectory* const directory_;
  std::shared_ptr<LogFiles> files_;
  std::unique_ptr<rocksdb::Env> env_;
  std::shared_ptr<rocksdb::Cache> cache_;
  std::shared_ptr<Listener> listener_;
  std::unique_ptr<rocksdb::DB> db_;
  std::vector<rocksdb::ColumnFamilyHandle*> families_;

  std::mutex snapshots_mutex_;
  std::set<const rocksdb::Snapshot*> snapshots_;

  std::atomic<bool> sweeps_stopped_ = false;
  std::optional<Sweeper> sweeper_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_DATABASE_H_
