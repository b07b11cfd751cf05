// Finds the events of a stream's checkpoint by the hashes of their ids.
//
// Ids are random, and a record of the store for each would cost several times the forecast. So each
// checkpoint adds one sorted run, and runs are merged until each is over twice as large as all
// that follow it. A long merge is spread over many checkpoints. Nothing is ever deleted from a run:
// the entry of a forgotten event is ignored, and the next merge drops it.
//
// A copy shares its runs. One thread may Advance a copy while another uses the original.

#ifndef CALIBRANT_SERVER_STREAMS_EVENTS_ID_INDEX_H_
#define CALIBRANT_SERVER_STREAMS_EVENTS_ID_INDEX_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "server/streams/events/expiry_queues.h"
#include "server/streams/events/index_run.h"

namespace calibrant::server {

using IndexRuns = std::vector<std::shared_ptr<IndexRun>>;

class IdIndex {
 public:
  IdIndex(Environment* env, uint64_t owner) : env_(env), owner_(owner) {}

  // False if it is damaged. No event has the number `end` or a later one.
  bool Restore(const storage::v1::EventSnapshot& saved, uint64_t end);
  void Save(storage::v1::EventSnapshot* saved) const;

  // The events, remembered or not, that have any of the `hashes`.
  absl::StatusOr<std::vector<Candidate>> Find(std::span<const uint64_t> hashes) const;

  // Takes in the events of a checkpoint, and merges for a time that is in proportion to them. Gives
  // the runs that are no longer used, whose records are the caller's to delete.
  absl::StatusOr<IndexRuns> Advance(std::vector<IndexEntry> added, const ExpiryQueues& queues,
                                    BulkWriter& writer);

  // Visits every entry.
  absl::Status ForEach(absl::FunctionRef<void(const IndexEntry&)> visit) const;

  // Of all its records, in order.
  std::vector<KeyRange> Keys() const;
  size_t MemoryBytes() const;

 private:
  std::shared_ptr<IndexRun> NewRun(uint64_t first, uint64_t end, uint64_t buckets) const;
  void PlanMerge(const ExpiryQueues& queues);
  // Builds some buckets of `merged`, and gives how many it read and wrote.
  absl::StatusOr<uint64_t> MergeSlice(const ExpiryQueues& queues, IndexRun& merged,
                                      BulkWriter& writer) const;

  Environment* env_;
  uint64_t owner_;
  IndexRuns runs_;    // In the order of their events.
  IndexRuns merges_;  // Likewise. Each will replace the runs within its range.
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_EVENTS_ID_INDEX_H_
