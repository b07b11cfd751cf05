// The ids of a stream's remembered events, in the order in which their windows end.
//
// Events predicted under one window form a lane, in which deadlines never fall. A change of window
// opens a new lane, so that a short window does not wait behind a long one. A lane is cut into
// blocks that never change once full; only its two ends are in memory.

#ifndef CALIBRANT_SERVER_STREAMS_EXPIRY_QUEUE_H_
#define CALIBRANT_SERVER_STREAMS_EXPIRY_QUEUE_H_

#include <cstdint>
#include <deque>
#include <functional>
#include <limits>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "calibrant/storage/v1/records.pb.h"
#include "server/storage/store.h"
#include "server/streams/format.h"

namespace calibrant::server {

inline constexpr Micros kNever = std::numeric_limits<Micros>::max();

class ExpiryQueue {
 public:
  struct Item {
    uint64_t lane = 0;
    Micros deadline = 0;
    std::string id;
  };

  // What a checkpoint does to the stored blocks.
  struct Changes {
    std::vector<std::pair<std::string, std::shared_ptr<const std::string>>> added;
    std::vector<std::string> obsolete;
  };

  ExpiryQueue(Store* store, uint64_t owner);

  absl::Status Restore(const storage::v1::Ledger& ledger);

  // Later events go to a lane of their own.
  void OpenLane();

  // Pushing an earlier deadline than this opens a lane.
  Micros last_deadline() const { return lanes_.back().last_deadline; }
  void Push(std::string_view id, Micros deadline);

  // Up to `most` of the items whose deadline is `now` or earlier, in order. They stay until Pop.
  absl::StatusOr<std::vector<Item>> Due(Micros now, size_t most);

  // Removes the first item of a lane. False if there is none.
  bool Pop(uint64_t lane);

  // No item's deadline is earlier. Exact once all that Due gave, if under `most`, is popped.
  Micros earliest_deadline() const { return earliest_deadline_; }
  // For a caller of Due that will not pop what it was given.
  void ForgetEarliestDeadline() { earliest_deadline_ = 0; }

  // Writes the lanes' ends to `ledger`. Call Stored once the changes are in the store.
  Changes Capture(storage::v1::Ledger* ledger);
  void Stored();

  // The keys of stored blocks whose items have all expired, which a crash may leave behind.
  absl::StatusOr<std::vector<std::string>> FindObsoleteBlocks(StoreView& view) const;

  uint64_t size() const;
  size_t MemoryBytes() const;

  // Visits every item, lane by lane.
  absl::Status ForEach(const std::function<void(const Item&)>& visit);

 private:
  struct Lane {
    uint64_t number = 0;
    uint64_t head = 0;
    uint64_t end = 0;
    Micros last_deadline = 0;
    uint64_t first_undeleted_block = 0;
    std::deque<std::shared_ptr<const std::string>> unstored_blocks;  // The last full ones.
    size_t captured_blocks = 0;                                      // The first of those.
    std::string open_block;
    // A run of items from one block, decoded.
    uint64_t cached_start = 0;
    std::vector<Item> cached;
  };

  // Valid until the next call for the same lane.
  absl::StatusOr<const Item*> At(Lane& lane, uint64_t position);

  Store* store_;
  Table table_;
  std::deque<Lane> lanes_;
  Micros earliest_deadline_ = 0;
  size_t unstored_bytes_ = 0;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_EXPIRY_QUEUE_H_
