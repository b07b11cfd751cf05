#include "server/streams/events/event_changes.h"

#include <algorithm>
#include <bit>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr size_t kBlocksUpdatedAtOnce = 64;

// A ticket is over half of an event. A stored block is written again without those that nothing
// needs when they reach half of its events, and when they reach all.
int HalvesFinished(const BlockFates& fates) {
  return std::popcount(fates.finished()) / static_cast<int>(kBlockEvents / 2);
}

}  // namespace

bool EventChanges::IsInUse(uint64_t block) const {
  return queues_.Count(block * kBlockEvents, (block + 1) * kBlockEvents) > 0;
}

absl::Status EventChanges::Write(Store& store, BulkWriter& writer) {
  std::vector<uint64_t> changed;
  for (const auto& [block, fates] : recent_->fates) {
    if (block < first_block_ && IsInUse(block)) changed.push_back(block);
  }
  std::ranges::sort(changed);
  for (std::span<const uint64_t> rest = changed; !rest.empty() && writer.ok();) {
    const size_t count = std::min(rest.size(), kBlocksUpdatedAtOnce);
    CALIBRANT_RETURN_IF_ERROR(UpdateStoredBlocks(rest.first(count), store, writer));
    rest = rest.subspan(count);
  }
  WriteNewBlocks(writer);

  auto unused = index_.Advance(recent_->ids.Entries(), queues_, writer);
  CALIBRANT_RETURN_IF_ERROR(unused.status());
  unused_runs_ = *std::move(unused);
  return absl::OkStatus();
}

void EventChanges::WriteNewBlocks(BulkWriter& writer) const {
  for (uint64_t block = first_block_; block < first_block_ + blocks_.size(); ++block) {
    if (!IsInUse(block)) continue;
    const EventBlock& events = *blocks_[block - first_block_];
    const std::string key = NumberKey(block);
    const auto found = recent_->fates.find(block);
    if (found == recent_->fates.end()) {
      writer.Put({owner_, TableKind::kEvents}, key, events.bytes());
      continue;
    }
    const BlockFates& fates = found->second;
    writer.Put({owner_, TableKind::kEvents}, key, events.WithoutTickets(fates.finished()));
    writer.Put({owner_, TableKind::kFates}, key, fates.bytes());
  }
}

absl::Status EventChanges::UpdateStoredBlocks(std::span<const uint64_t> blocks, Store& store,
                                              BulkWriter& writer) const {
  auto stored = ReadFates(store, owner_, blocks);
  CALIBRANT_RETURN_IF_ERROR(stored.status());
  std::vector<uint64_t> shrinking;
  std::vector<uint32_t> finished;
  for (size_t i = 0; i < blocks.size(); ++i) {
    BlockFates& fates = (*stored)[i];
    const int halves = HalvesFinished(fates);
    fates.Add(recent_->fates.at(blocks[i]));
    writer.Put({owner_, TableKind::kFates}, NumberKey(blocks[i]), fates.bytes());
    if (HalvesFinished(fates) == halves) continue;
    shrinking.push_back(blocks[i]);
    finished.push_back(fates.finished());
  }
  const auto events = ReadBlocks(store, owner_, shrinking);
  CALIBRANT_RETURN_IF_ERROR(events.status());
  for (size_t i = 0; i < shrinking.size(); ++i) {
    writer.Put({owner_, TableKind::kEvents}, NumberKey(shrinking[i]),
               (*events)[i].WithoutTickets(finished[i]));
  }
  return absl::OkStatus();
}

void EventChanges::DeleteUnused(BulkWriter& writer) const {
  for (const ExpiryQueues::Queue& queue : queues_.all()) {
    if (queue.head == queue.checkpoint_head) continue;
    const uint64_t end = std::min((queue.head - 1) / kBlockEvents + 1, first_block_);
    for (uint64_t block = queue.checkpoint_head / kBlockEvents; block < end; ++block) {
      if (IsInUse(block)) continue;
      writer.Delete({owner_, TableKind::kEvents}, NumberKey(block));
      writer.Delete({owner_, TableKind::kFates}, NumberKey(block));
    }
  }
  for (const auto& run : unused_runs_) run->Delete(writer);
}

}  // namespace calibrant::server
