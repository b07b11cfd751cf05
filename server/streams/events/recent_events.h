// The events and the fates that have come since some checkpoint began.

#ifndef CALIBRANT_SERVER_STREAMS_EVENTS_RECENT_EVENTS_H_
#define CALIBRANT_SERVER_STREAMS_EVENTS_RECENT_EVENTS_H_

#include <cstddef>
#include <cstdint>

#include "absl/container/flat_hash_map.h"
#include "server/streams/events/event_block.h"
#include "server/streams/events/id_set.h"

namespace calibrant::server {

class RecentEvents {
 public:
  void Settle(uint64_t number, const Fate& fate) {
    BlockFates& block = fates[number / kBlockEvents];
    fate_bytes_ -= block.bytes().size();
    block.Add(number % kBlockEvents, fate);
    fate_bytes_ += block.bytes().size();
  }

  // Null unless this event's fate is among them.
  const BlockFates* FatesWith(uint64_t number) const {
    const auto found = fates.find(number / kBlockEvents);
    return found != fates.end() && found->second.Has(number % kBlockEvents) ? &found->second
                                                                            : nullptr;
  }

  size_t MemoryBytes() const {
    return ids.MemoryBytes() + 2 * fate_bytes_ +
           fates.capacity() * (sizeof(decltype(fates)::value_type) + 1);
  }

  IdSet ids;
  absl::flat_hash_map<uint64_t, BlockFates> fates;  // By block.

 private:
  size_t fate_bytes_ = 0;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_EVENTS_RECENT_EVENTS_H_
