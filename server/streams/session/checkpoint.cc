#include "server/streams/session/checkpoint.h"

#include <algorithm>

#include "core/config.h"
#include "server/common/refusal.h"
#include "server/streams/base/environment.h"
#include "server/streams/base/low_priority.h"

namespace calibrant::server {
namespace {

constexpr size_t kSnapshotPieceBytes = size_t{256} << 10;
// The store's buffers take so many at once without holding up other writes.
constexpr uint64_t kPiecesWithoutRest = 16;

uint64_t SnapshotBytes(const storage::v1::Checkpoint& checkpoint) {
  return checkpoint.forecaster_bytes() + checkpoint.events_bytes();
}

uint64_t SnapshotPieces(const storage::v1::Checkpoint& checkpoint) {
  return (SnapshotBytes(checkpoint) + kSnapshotPieceBytes - 1) / kSnapshotPieceBytes;
}

}  // namespace

absl::Status WriteCheckpoint(Store& store, const std::atomic<bool>& stopping, Capture* capture) {
  const auto table = [&](TableKind kind) { return Table{capture->owner, kind}; };
  const storage::v1::Checkpoint& previous = capture->previous;
  storage::v1::Checkpoint& next = capture->next;
  BulkWriter writer(store, stopping);

  CALIBRANT_RETURN_IF_ERROR(capture->events->Write(store, writer));
  capture->events->index().Save(&capture->event_snapshot);

  std::string snapshot = capture->forecaster->Finish();
  next.set_slot(1 - previous.slot());
  next.set_forecaster_bytes(snapshot.size());
  capture->event_snapshot.AppendToString(&snapshot);
  next.set_events_bytes(snapshot.size() - next.forecaster_bytes());
  const auto hash = [&] { next.set_checksum(StableHash(snapshot)); };
  SnapshotPieces(next) > kPiecesWithoutRest ? AtLowPriority(hash) : hash();
  for (uint64_t piece = 0; piece < SnapshotPieces(next); ++piece) {
    writer.Put(table(TableKind::kSnapshot), NumberKey(next.slot(), piece),
               std::string_view(snapshot).substr(piece * kSnapshotPieceBytes, kSnapshotPieceBytes));
    if (piece >= kPiecesWithoutRest && capture->rest && writer.ok()) capture->rest();
  }

  writer.Put(table(TableKind::kCheckpoint), "", next.SerializeAsString());
  CALIBRANT_RETURN_IF_ERROR(writer.Flush());
  return store.Settle();  // The events are about to be read from the store and not from memory.
}

absl::Status DeleteSuperseded(Store& store, const std::atomic<bool>& stopping,
                              const Capture& capture) {
  const storage::v1::Checkpoint& previous = capture.previous;
  BulkWriter writer(store, stopping);
  for (uint64_t number = previous.journal_start(); number < capture.next.journal_start();
       ++number) {
    writer.Delete({capture.owner, TableKind::kJournal}, NumberKey(number));
  }
  for (uint64_t piece = 0; piece < SnapshotPieces(previous); ++piece) {
    writer.Delete({capture.owner, TableKind::kSnapshot}, NumberKey(previous.slot(), piece));
  }
  capture.events->DeleteUnused(writer);
  return writer.Flush();
}

void AddFirstCheckpoint(uint64_t owner, const v1::StreamConfig& config, Batch* batch) {
  storage::v1::Checkpoint checkpoint;
  *checkpoint.mutable_config() = config;
  checkpoint.set_id_key(RandomNumber());
  checkpoint.set_first_algorithm_version(core::kAlgorithmVersion);
  batch->Put({owner, TableKind::kCheckpoint}, "", batch->Keep(checkpoint.SerializeAsString()));
}

absl::StatusOr<Snapshot> ReadCheckpoint(StoreView& view, uint64_t owner) {
  Snapshot snapshot;
  storage::v1::Checkpoint& checkpoint = snapshot.checkpoint;
  bool parsed = false;
  CALIBRANT_RETURN_IF_ERROR(view.Scan(
      {owner, TableKind::kCheckpoint}, "", [&](std::string_view key, std::string_view value) {
        parsed =
            key.empty() && checkpoint.ParseFromArray(value.data(), static_cast<int>(value.size()));
        return parsed;
      }));
  if (!parsed || checkpoint.slot() > 1 ||
      std::max({checkpoint.journal_start(), checkpoint.forecaster_bytes(),
                checkpoint.events_bytes()}) >= kMaxStoredNumber) {
    return Damaged("the checkpoint record");
  }

  std::string bytes;
  uint64_t pieces = 0;
  CALIBRANT_RETURN_IF_ERROR(view.Scan(
      {owner, TableKind::kSnapshot}, "", [&](std::string_view key, std::string_view value) {
        if (pieces < SnapshotPieces(checkpoint) && key == NumberKey(checkpoint.slot(), pieces)) {
          bytes.append(value);
          ++pieces;
        } else {
          snapshot.obsolete_pieces.emplace_back(key);
        }
        return true;
      }));
  if (checkpoint.forecaster_bytes() == 0) {
    if (checkpoint.journal_start() != 0 || checkpoint.events_bytes() != 0) {
      return Damaged("the checkpoint record");
    }
    return snapshot;
  }
  if (bytes.size() != SnapshotBytes(checkpoint) || StableHash(bytes) != checkpoint.checksum() ||
      !snapshot.event_snapshot.ParseFromString(bytes.substr(checkpoint.forecaster_bytes()))) {
    return Damaged("the snapshot");
  }
  bytes.resize(checkpoint.forecaster_bytes());
  snapshot.forecaster = std::move(bytes);
  return snapshot;
}

}  // namespace calibrant::server
