// Writing and reading a stream's checkpoint.
//
// A checkpoint is written in many small batches, so that calls are not held up behind it. Only the
// batch that replaces the checkpoint record matters: until then the old snapshot and the journal
// are whole, and whatever is written early about an event is also in the journal.

#ifndef CALIBRANT_SERVER_STREAMS_SESSION_CHECKPOINT_H_
#define CALIBRANT_SERVER_STREAMS_SESSION_CHECKPOINT_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "calibrant/storage/v1/records.pb.h"
#include "core/base/sliced_save.h"
#include "server/storage/store.h"
#include "server/streams/events/event_changes.h"

namespace calibrant::server {

// A stream's state at one moment, which no longer changes.
struct Capture {
  uint64_t owner = 0;
  storage::v1::Checkpoint previous;
  storage::v1::Checkpoint next;  // WriteCheckpoint fills in the slot, the sizes and the checksum.
  std::string room;              // For Forecaster::BeginSave.
  std::shared_ptr<core::SlicedSave> forecaster;  // WriteCheckpoint needs it to be done.
  storage::v1::EventSnapshot event_snapshot;
  std::unique_ptr<EventChanges> events;
  // If set, it is called between the pieces of a large snapshot, and may sleep.
  std::function<void()> rest;
};

// Gives up, leaving the previous checkpoint in force or this one, if `stopping` becomes true.
absl::Status WriteCheckpoint(Store& store, const std::atomic<bool>& stopping, Capture* capture);

// Deletes what only the previous checkpoint needed, once nothing reads it any more.
absl::Status DeleteSuperseded(Store& store, const std::atomic<bool>& stopping,
                              const Capture& capture);

// Adds the checkpoint of a stream that has seen nothing.
void AddFirstCheckpoint(uint64_t owner, const v1::StreamConfig& config, Batch* batch);

struct Snapshot {
  storage::v1::Checkpoint checkpoint;
  std::string forecaster;  // Empty for a first checkpoint, which has no events either.
  storage::v1::EventSnapshot event_snapshot;
  std::vector<std::string> obsolete_pieces;  // Left behind by a crash.
};

absl::StatusOr<Snapshot> ReadCheckpoint(StoreView& view, uint64_t owner);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_SESSION_CHECKPOINT_H_
