// What one checkpoint does to the stored events, on a thread of its own.

#ifndef CALIBRANT_SERVER_STREAMS_EVENTS_EVENT_CHANGES_H_
#define CALIBRANT_SERVER_STREAMS_EVENTS_EVENT_CHANGES_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "server/streams/events/id_index.h"
#include "server/streams/events/recent_events.h"

namespace calibrant::server {

class EventChanges {
 public:
  // `blocks` are those that have filled since the last checkpoint, from `first_block`.
  EventChanges(uint64_t owner, ExpiryQueues queues, IdIndex index,
               std::shared_ptr<const RecentEvents> recent, uint64_t first_block,
               std::vector<std::shared_ptr<const EventBlock>> blocks)
      : owner_(owner),
        queues_(std::move(queues)),
        index_(std::move(index)),
        recent_(std::move(recent)),
        first_block_(first_block),
        blocks_(std::move(blocks)) {}

  // Leaves all that the previous checkpoint and the journal need.
  absl::Status Write(Store& store, BulkWriter& writer);

  // For when the new checkpoint is stored and the log has moved to it.
  void DeleteUnused(BulkWriter& writer) const;

  size_t new_blocks() const { return blocks_.size(); }
  // After Write.
  const IdIndex& index() const { return index_; }

 private:
  bool IsInUse(uint64_t block) const;
  void WriteNewBlocks(BulkWriter& writer) const;
  absl::Status UpdateStoredBlocks(std::span<const uint64_t> blocks, Store& store,
                                  BulkWriter& writer) const;

  const uint64_t owner_;
  const ExpiryQueues queues_;
  IdIndex index_;
  const std::shared_ptr<const RecentEvents> recent_;
  const uint64_t first_block_;
  const std::vector<std::shared_ptr<const EventBlock>> blocks_;
  IndexRuns unused_runs_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_EVENTS_EVENT_CHANGES_H_
