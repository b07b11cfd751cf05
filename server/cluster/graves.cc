#include "server/cluster/graves.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <array>
#include <set>
#include <string>

#include "calibrant/storage/v1/records.pb.h"
#include "server/common/refusal.h"
#include "server/streams/base/format.h"

namespace calibrant::server {
namespace {

constexpr Table kListedStreams = {kServerOwner, TableKind::kCatalog};
constexpr Table kTrashedOwners = {kServerOwner, TableKind::kTrash};
constexpr Table kGraves = {kServerOwner, TableKind::kGraves};

absl::StatusOr<std::set<uint64_t>> OwnersIn(StoreView& view, Table table) {
  std::set<uint64_t> owners;
  CALIBRANT_RETURN_IF_ERROR(view.Scan(table, "", [&](std::string_view key, std::string_view) {
    if (const auto owner = ParseNumberKey(key)) owners.insert(*owner);
    return true;
  }));
  return owners;
}

}  // namespace

void AddGraves(const Batch& batch, std::vector<LogRecord>* records) {
  const auto unlists = [](const Batch::Change& change) {
    return change.table == kListedStreams && !change.value;
  };
  if (std::ranges::none_of(batch.changes(), unlists)) return;
  for (const Batch::Change& change : batch.changes()) {
    if (change.table == kTrashedOwners && change.value) {
      records->push_back(LogRecord::From({kGraves, change.key, ""}));
    }
  }
}

absl::StatusOr<std::vector<LogRecord>> RepeatMissedDeletions(Store& restored) {
  const auto view = restored.View(kServerOwner);
  CALIBRANT_RETURN_IF_ERROR(view.status());
  const auto graves = OwnersIn(**view, kGraves);
  CALIBRANT_RETURN_IF_ERROR(graves.status());
  const auto trash = OwnersIn(**view, kTrashedOwners);
  CALIBRANT_RETURN_IF_ERROR(trash.status());

  std::vector<LogRecord> changes;
  CALIBRANT_RETURN_IF_ERROR(
      (*view)->Scan(kListedStreams, "", [&](std::string_view id, std::string_view value) {
        storage::v1::CatalogRecord record;
        if (!record.ParseFromArray(value.data(), static_cast<int>(value.size()))) return true;
        if (graves->contains(record.owner())) {
          spdlog::warn("Kafka has brought back the deleted stream {}, which is deleted again",
                       Quoted(id));
          changes.push_back(LogRecord::From({kListedStreams, id, std::nullopt}));
        } else if (trash->contains(record.owner())) {
          // An import is in the trash until it is whole, and this mark would have it erased.
          spdlog::warn(
              "Kafka has brought back the mark that stream {} is an unfinished import, "
              "which is removed again",
              Quoted(id));
          changes.push_back(
              LogRecord::From({kTrashedOwners, NumberKey(record.owner()), std::nullopt}));
        }
        return true;
      }));

  // A stream has a checkpoint until it is in the trash, and stays there until it is all erased.
  for (const uint64_t owner : *graves) {
    if (trash->contains(owner)) continue;
    const auto checkpoint =
        restored.Read({owner, TableKind::kCheckpoint}, std::array<std::string_view, 1>{""});
    CALIBRANT_RETURN_IF_ERROR(checkpoint.status());
    if (checkpoint->front()) {
      changes.push_back(LogRecord::From({kTrashedOwners, NumberKey(owner), ""}));
    }
  }
  return changes;
}

}  // namespace calibrant::server
