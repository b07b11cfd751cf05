// The stored blocks of one stream that outcomes have lately asked for, with the ids of their
// awaited events.
//
// Events that came together tend to get their outcomes at about the same time, however late that
// is. So only the first outcome of a block reads the index and the store, and the rest find their
// events here. All streams share an eighth of the memory budget for this. Not thread-safe.

#ifndef CALIBRANT_SERVER_STREAMS_EVENTS_BLOCK_CACHE_H_
#define CALIBRANT_SERVER_STREAMS_EVENTS_BLOCK_CACHE_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <list>
#include <memory>
#include <optional>

#include "absl/container/flat_hash_map.h"
#include "server/streams/base/environment.h"
#include "server/streams/events/event_block.h"
#include "server/streams/events/id_set.h"

namespace calibrant::server {

class BlockCache {
 public:
  // `id_key` seeds the hash of ids.
  BlockCache(Environment& env, uint64_t id_key);

  // Whether the server has so little memory left that caches should go.
  static bool MustGiveWay(const Environment& env);

  // Comes before so many blocks are offered.
  void MakeRoom(size_t offers);
  // Keeps a whole block, whose fates must be the latest, if there is room. Says whether it did.
  bool Offer(uint64_t number, const std::shared_ptr<StoredBlock>& block);

  // Keeps a block's fates the latest, and drops it once none of its events is awaited.
  void Settle(uint64_t event, const Fate& fate);
  void Drop(uint64_t number);

  // An awaited event whose id has this hash. Only the store can say that there is none.
  std::optional<uint64_t> Guess(uint64_t hash) const {
    return IdsOf(hash).Find(hash, [](uint64_t /*event*/) { return true; });
  }
  void Prefetch(uint64_t hash) const { IdsOf(hash).Prefetch(hash); }

  // Null if the block is not here.
  std::shared_ptr<const StoredBlock> Find(uint64_t number) const;

  // Whether it has saved enough reads for its size since this was last asked.
  bool PaidItsWay();

  size_t MemoryBytes() const { return room_.part(); }

 private:
  // A table that grows holds up the stream for a time that is in proportion to its size.
  static constexpr int kShardBits = 6;

  struct Entry {
    std::shared_ptr<StoredBlock> block;
    std::list<uint64_t>::iterator turn;
    bool used = true;  // Since its turn to be dropped last came.
  };

  const IdSet& IdsOf(uint64_t hash) const { return ids_[hash >> (64 - kShardBits)]; }
  IdSet& IdsOf(uint64_t hash) { return ids_[hash >> (64 - kShardBits)]; }
  IndexEntry IdAt(const StoredBlock& block, uint64_t event) const;
  uint64_t Allowance() const { return env_.options.limits.memory_budget / 8; }
  void DropOldest();

  Environment& env_;
  const uint64_t id_key_;
  Share room_;
  Share holder_;

  absl::flat_hash_map<uint64_t, Entry> blocks_;
  std::list<uint64_t> turns_;
  std::array<IdSet, size_t{1} << kShardBits> ids_;
  size_t bytes_ = sizeof *this;
  uint64_t settled_ = 0;  // Since PaidItsWay.
  size_t offers_ = 0;     // That no block has been dropped for.
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_EVENTS_BLOCK_CACHE_H_
