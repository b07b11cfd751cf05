// What one checkpoint does to the stored events, on a thread of its own.

#ifndef CALIBRANT_SERVER_STREAMS_EVENT_CHANGES_H_
#define CALIBRANT_SERVER_STREAMS_EVENT_CHANGES_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "server/streams/id_index.h"
#include "server/streams/recent_events.h"

namespace calibrant::server {

class EventChanges {
 public:
  // `pages` are those that have filled since the last checkpoint, from `first_page`.
  EventChanges(uint64_t owner, Lanes lanes, IdIndex index,
               std::shared_ptr<const RecentEvents> recent, uint64_t first_page,
               std::vector<std::shared_ptr<const EventPage>> pages)
      : owner_(owner),
        lanes_(std::move(lanes)),
        index_(std::move(index)),
        recent_(std::move(recent)),
        first_page_(first_page),
        pages_(std::move(pages)) {}

  // Leaves all that the previous checkpoint and the journal need.
  absl::Status Write(Store& store, BulkWriter& writer);

  // For when the new checkpoint is stored and the log has moved to it.
  void DeleteUnused(BulkWriter& writer) const;

  size_t new_pages() const { return pages_.size(); }
  // After Write.
  const IdIndex& index() const { return index_; }

 private:
  bool IsInUse(uint64_t page) const;
  void WriteNewPages(BulkWriter& writer) const;
  absl::Status UpdateStoredPages(std::span<const uint64_t> pages, Store& store,
                                 BulkWriter& writer) const;

  const uint64_t owner_;
  const Lanes lanes_;
  IdIndex index_;
  const std::shared_ptr<const RecentEvents> recent_;
  const uint64_t first_page_;
  const std::vector<std::shared_ptr<const EventPage>> pages_;
  IndexRuns unused_runs_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_EVENT_CHANGES_H_
