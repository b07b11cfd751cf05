// Keyed records, written in atomic batches. Everything that a server remembers goes through here.
//
// Batches become durable in the order in which they were written: whatever is lost in a crash is
// a suffix of them. Every method is thread-safe. A store that cannot do its work gives
// REASON_STORAGE_UNAVAILABLE, and one that finds damage gives REASON_DATA_DAMAGED.

#ifndef CALIBRANT_SERVER_STORAGE_STORE_H_
#define CALIBRANT_SERVER_STORAGE_STORE_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "server/storage/batch.h"

namespace calibrant::server {

// The records as they were at one moment.
class StoreView {
 public:
  // Return false to end the scan after this record.
  using Visitor = std::function<bool(std::string_view key, std::string_view value)>;

  virtual ~StoreView() = default;

  // Visits the records of `table` whose key is `from` or later, in the order of their keys.
  virtual absl::Status Scan(Table table, std::string_view from, const Visitor& visit) = 0;
};

struct StoreStats {
  uint64_t disk_bytes = 0;
  uint64_t memory_bytes = 0;
  uint64_t written_bytes = 0;
  uint64_t syncs = 0;
  uint64_t failures = 0;
  bool compaction_paused = false;
};

// Whether another server may have taken the records over.
enum class Tenure : uint8_t {
  kSole,    // None ever can.
  kLeased,  // None should have yet, but only a Sync proves it.
  kUnsure,  // One may have.
};

class Store {
 public:
  virtual ~Store() = default;

  // Applies the batch wholly or not at all. Once it returns OK, a store of sole tenure keeps the
  // batch through a killed process.
  virtual absl::Status Write(const Batch& batch) = 0;

  // Calls `done`, perhaps at once and perhaps on another thread, when every batch written so far
  // will survive power loss. Waiting callers share one sync.
  virtual void Sync(std::function<void(absl::Status)> done) = 0;

  // Waits until Read sees every batch written so far. A view always does.
  virtual absl::Status Settle() { return absl::OkStatus(); }

  // The value of each key, or nothing where there is no such record.
  virtual absl::StatusOr<std::vector<std::optional<std::string>>> Read(
      Table table, std::span<const std::string_view> keys) = 0;

  // A view of the tables of one owner. It must not outlive the store.
  virtual absl::StatusOr<std::unique_ptr<StoreView>> View(uint64_t owner) = 0;

  // Says that an owner's records were deleted, so that their space is given back soon if it is
  // worth the work, and not in due course. Returns at once.
  virtual void Reclaim(uint64_t owner) = 0;

  // Not OK from a failed write until Recover succeeds.
  virtual absl::Status Health() const = 0;

  // Whether all that is wrong is a lack of room. A full store still reads and syncs, and takes the
  // batches that only delete records or mark them as trash.
  virtual bool Full() const { return false; }

  // Not OK while Recover would be in vain. Until then, what can still be read is left to its
  // readers.
  virtual absl::Status PrepareRecovery() { return absl::OkStatus(); }

  // Tries to bring a failed store back. A batch that failed or was not yet synced may then be
  // there or not, so whoever holds state derived from the store reads it again. It may
  // come back Full.
  virtual absl::Status Recover() = 0;

  // Whether Write is likely to block while the store catches up.
  virtual bool Congested() const = 0;

  // Whether records leave memory at all.
  virtual bool Persistent() const = 0;

  virtual Tenure tenure() const { return Tenure::kSole; }

  virtual StoreStats Stats() const = 0;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_STORE_H_
