// A stream's remembered events, in the order of their predictions.
//
// What has changed since the last checkpoint is in memory, and the rest is read from the store as
// calls need it. Not thread-safe.

#ifndef CALIBRANT_SERVER_STREAMS_EVENTS_EVENT_LOG_H_
#define CALIBRANT_SERVER_STREAMS_EVENTS_EVENT_LOG_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "server/streams/events/block_cache.h"
#include "server/streams/events/event_changes.h"

namespace calibrant::server {

// Blocks that were read from the store, with at least the events that were asked for. They stay
// true for as long as the caller holds the stream.
struct StoredBlocks {
  std::vector<uint64_t> numbers;  // Sorted.
  std::vector<std::shared_ptr<const StoredBlock>> blocks;

  // Null if the event's block is not among them.
  std::shared_ptr<const StoredBlock> With(uint64_t event) const;
};

// The ids of one call, and where their events were when it began.
struct FetchedIds {
  struct Id {
    std::string_view text;
    uint64_t hash = 0;
    std::optional<uint64_t> number = {};
    std::shared_ptr<const StoredBlock> block = {};  // Of that event, if it is stored.
  };

  absl::InlinedVector<Id, 2> ids;
  uint64_t end = 0;  // The number of the next event.
};

class EventLog {
 public:
  // `id_key` seeds the hash of ids, so that callers cannot choose ids that crowd together.
  EventLog(Environment& env, uint64_t owner, uint64_t id_key);

  // Into a new log.
  absl::Status Restore(const storage::v1::EventSnapshot& saved);

  uint64_t Hash(std::string_view id) const { return StableHash(id, id_key_); }

  // Reads, in one go, what Find will need for these ids. An empty one is never found.
  absl::Status Fetch(std::span<const std::string_view> ids, FetchedIds* fetched) const;
  // Likewise, where the ids from `first_outcome` on are about to be settled.
  absl::Status Fetch(std::span<const std::string_view> ids, size_t first_outcome,
                     FetchedIds* fetched);

  // The event that has the id at `place` now. The result lives until the next Add.
  std::optional<RememberedEvent> Find(const FetchedIds& fetched, size_t place) const;

  // What At needs for the remembered events with these numbers, which may come in any order.
  absl::StatusOr<StoredBlocks> Read(std::vector<uint64_t> numbers) const {
    return Read(std::move(numbers), /*keeper=*/nullptr);
  }
  RememberedEvent At(uint64_t number, const StoredBlocks& stored) const {
    return At(number, stored.With(number).get());
  }

  // A remembered event, for walks through them in order. The result lives until the next Get or
  // Add.
  absl::StatusOr<RememberedEvent> Get(uint64_t number);

  // Whether a remembered event that came since the last checkpoint began has this id.
  bool IsRecent(const FetchedIds::Id& id) const { return FindRecent(*recent_, id).has_value(); }

  // Remembers an event whose id is not remembered, and has this hash.
  void Add(const EventRecord& record, uint64_t hash);
  // Each is false if the event is not remembered; Forget also unless it is the first of its queue.
  bool Settle(uint64_t number, const Fate& fate);
  bool Forget(uint64_t number);

  // The event to forget next, if its deadline is `now` or earlier. It lives as Get's does.
  absl::StatusOr<std::optional<RememberedEvent>> NextExpired(Micros now);

  // Frees the tickets that nothing needs, in a log that is too short to have had a checkpoint soon.
  // It ends the life of all results.
  void Shrink();

  void OpenExpiryQueue() { queues_.Open(); }
  const ExpiryQueues& queues() const { return queues_; }

  // Calls go on between these two, while another thread writes the changes.
  std::unique_ptr<EventChanges> BeginCheckpoint(storage::v1::EventSnapshot* saved);
  void EndCheckpoint(const EventChanges& written);

  // The keys in use at the checkpoint, asked before any change: of blocks and fates alike, and of
  // the index. A crash may leave others behind.
  std::vector<KeyRange> BlockKeys() const;
  std::vector<KeyRange> IndexKeys() const { return index_.Keys(); }

  // Gives every event to `check`, and checks their order and the index. Not during a checkpoint.
  absl::Status Verify(absl::FunctionRef<absl::Status(const RememberedEvent&)> check) const;

  // Gives up the cache of blocks, for the caller to free, unless it has paid its way and may stay.
  std::unique_ptr<BlockCache> ReviewCache();
  bool has_cache() const { return cache_ != nullptr; }

  size_t MemoryBytes() const;

 private:
  bool IsStored(uint64_t block) const { return block < first_block_; }
  absl::StatusOr<StoredBlocks> ReadRange(uint64_t first, uint64_t end) const;
  // Offers `keeper` what it has to read from the store.
  absl::StatusOr<StoredBlocks> Read(std::vector<uint64_t> numbers, BlockCache* keeper) const;
  void AddLatestFates(uint64_t block, BlockFates* fates) const;
  // `stored` is the event's block, if that is stored.
  RememberedEvent At(uint64_t number, const StoredBlock* stored) const;

  // In event_log_fetch.cc.
  using Sought = absl::InlinedVector<FetchedIds::Id*, 2>;
  std::optional<uint64_t> FindRecent(const RecentEvents& recent, const FetchedIds::Id& id) const;
  // Each leaves the ids that it did not find.
  Sought FetchRecent(std::span<const std::string_view> ids, FetchedIds* fetched) const;
  void FetchCached(Sought* sought) const;
  absl::Status FetchStored(std::span<FetchedIds::Id* const> sought, BlockCache* keeper) const;
  absl::Status FetchOutcomes(Sought sought);

  Environment& env_;
  const uint64_t owner_;
  const uint64_t id_key_;
  ExpiryQueues queues_;
  IdIndex index_;

  // The blocks that are not in the store, from `first_block_`. The last is not full.
  uint64_t first_block_ = 0;
  std::vector<std::shared_ptr<EventBlock>> blocks_;
  size_t full_block_bytes_ = 0;
  uint64_t unshrunk_block_ = 0;

  // The stored blocks that Get has read since the last checkpoint ended, and their size.
  absl::flat_hash_map<uint64_t, std::shared_ptr<const StoredBlock>> walked_;
  size_t walked_bytes_ = 0;

  std::unique_ptr<BlockCache> cache_;  // Null until an outcome needs a stored block.

  std::shared_ptr<RecentEvents> recent_;
  std::shared_ptr<const RecentEvents> frozen_;  // While a checkpoint is being written.
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_EVENTS_EVENT_LOG_H_
