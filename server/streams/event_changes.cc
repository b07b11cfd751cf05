#include "server/streams/event_changes.h"

#include <algorithm>
#include <bit>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr size_t kPagesUpdatedAtOnce = 64;

// A ticket is over half of an event. A stored page is written again without those that nothing
// needs when they reach half of its events, and when they reach all.
int HalvesFinished(const PageFates& fates) {
  return std::popcount(fates.finished()) / static_cast<int>(kPageEvents / 2);
}

}  // namespace

bool EventChanges::IsInUse(uint64_t page) const {
  return lanes_.Count(page * kPageEvents, (page + 1) * kPageEvents) > 0;
}

absl::Status EventChanges::Write(Store& store, BulkWriter& writer) {
  std::vector<uint64_t> changed;
  for (const auto& [page, fates] : recent_->fates) {
    if (page < first_page_ && IsInUse(page)) changed.push_back(page);
  }
  std::ranges::sort(changed);
  for (std::span<const uint64_t> rest = changed; !rest.empty() && writer.ok();) {
    const size_t count = std::min(rest.size(), kPagesUpdatedAtOnce);
    CALIBRANT_RETURN_IF_ERROR(UpdateStoredPages(rest.first(count), store, writer));
    rest = rest.subspan(count);
  }
  WriteNewPages(writer);

  auto unused = index_.Advance(recent_->Entries(), lanes_, writer);
  CALIBRANT_RETURN_IF_ERROR(unused.status());
  unused_runs_ = *std::move(unused);
  return absl::OkStatus();
}

void EventChanges::WriteNewPages(BulkWriter& writer) const {
  for (uint64_t page = first_page_; page < first_page_ + pages_.size(); ++page) {
    if (!IsInUse(page)) continue;
    const EventPage& events = *pages_[page - first_page_];
    const std::string key = NumberKey(page);
    const auto found = recent_->fates.find(page);
    if (found == recent_->fates.end()) {
      writer.Put({owner_, TableKind::kEvents}, key, events.bytes());
      continue;
    }
    const PageFates& fates = found->second;
    writer.Put({owner_, TableKind::kEvents}, key, events.WithoutTickets(fates.finished()));
    writer.Put({owner_, TableKind::kFates}, key, fates.bytes());
  }
}

absl::Status EventChanges::UpdateStoredPages(std::span<const uint64_t> pages, Store& store,
                                             BulkWriter& writer) const {
  auto stored = ReadFates(store, owner_, pages);
  CALIBRANT_RETURN_IF_ERROR(stored.status());
  std::vector<uint64_t> shrinking;
  std::vector<uint32_t> finished;
  for (size_t i = 0; i < pages.size(); ++i) {
    PageFates& fates = (*stored)[i];
    const int halves = HalvesFinished(fates);
    fates.Add(recent_->fates.at(pages[i]));
    writer.Put({owner_, TableKind::kFates}, NumberKey(pages[i]), fates.bytes());
    if (HalvesFinished(fates) == halves) continue;
    shrinking.push_back(pages[i]);
    finished.push_back(fates.finished());
  }
  const auto events = ReadPages(store, owner_, shrinking);
  CALIBRANT_RETURN_IF_ERROR(events.status());
  for (size_t i = 0; i < shrinking.size(); ++i) {
    writer.Put({owner_, TableKind::kEvents}, NumberKey(shrinking[i]),
               (*events)[i].WithoutTickets(finished[i]));
  }
  return absl::OkStatus();
}

void EventChanges::DeleteUnused(BulkWriter& writer) const {
  for (const Lanes::Lane& lane : lanes_.all()) {
    if (lane.head == lane.checkpoint_head) continue;
    const uint64_t end = std::min((lane.head - 1) / kPageEvents + 1, first_page_);
    for (uint64_t page = lane.checkpoint_head / kPageEvents; page < end; ++page) {
      if (IsInUse(page)) continue;
      writer.Delete({owner_, TableKind::kEvents}, NumberKey(page));
      writer.Delete({owner_, TableKind::kFates}, NumberKey(page));
    }
  }
  for (const auto& run : unused_runs_) run->Delete(writer);
}

}  // namespace calibrant::server
