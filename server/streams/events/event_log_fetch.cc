// The part of EventLog that finds events by their ids: among the latest, in the cache of blocks,
// or else through the index.

#include <algorithm>
#include <utility>

#include "server/common/refusal.h"
#include "server/streams/events/event_log.h"

namespace calibrant::server {

std::optional<uint64_t> EventLog::FindRecent(const RecentEvents& recent,
                                             const FetchedIds::Id& id) const {
  return recent.ids.Find(id.hash, [&](uint64_t number) {
    const EventBlock& block = *blocks_[number / kBlockEvents - first_block_];
    return queues_.Holds(number) && block.IdAt(number % kBlockEvents) == id.text;
  });
}

EventLog::Sought EventLog::FetchRecent(std::span<const std::string_view> ids,
                                       FetchedIds* fetched) const {
  fetched->end = queues_.end();
  fetched->ids.reserve(ids.size());
  for (const std::string_view id : ids) {
    const uint64_t hash = Hash(id);
    fetched->ids.push_back({id, hash});
    recent_->ids.Prefetch(hash);
    if (frozen_) frozen_->ids.Prefetch(hash);
  }
  Sought sought;
  sought.reserve(ids.size());
  for (FetchedIds::Id& id : fetched->ids) {
    if (id.text.empty()) continue;
    id.number = FindRecent(*recent_, id);
    if (!id.number && frozen_) id.number = FindRecent(*frozen_, id);
    if (!id.number) sought.push_back(&id);
  }
  return sought;
}

// In stages, so that the processor waits for the memory of many events at once.
void EventLog::FetchCached(Sought* sought) const {
  for (const FetchedIds::Id* id : *sought) cache_->Prefetch(id->hash);
  for (FetchedIds::Id* id : *sought) id->number = cache_->Guess(id->hash);
  for (FetchedIds::Id* id : *sought) {
    if (id->number) id->block = cache_->Find(*id->number / kBlockEvents);
  }
  for (const FetchedIds::Id* id : *sought) {
    if (id->number) id->block->events.Prefetch(*id->number % kBlockEvents);
  }
  const auto is_found = [this](FetchedIds::Id* id) {
    if (id->number && queues_.Holds(*id->number) &&
        id->block->events.IdAt(*id->number % kBlockEvents) == id->text) {
      return true;
    }
    *id = {id->text, id->hash};
    return false;
  };
  sought->erase(std::remove_if(sought->begin(), sought->end(), is_found), sought->end());
}

absl::Status EventLog::FetchStored(std::span<FetchedIds::Id* const> sought,
                                   BlockCache* keeper) const {
  if (sought.empty()) return absl::OkStatus();
  absl::InlinedVector<uint64_t, 2> hashes(sought.size());
  std::ranges::transform(sought, hashes.begin(), &FetchedIds::Id::hash);
  auto candidates = index_.Find(hashes);
  CALIBRANT_RETURN_IF_ERROR(candidates.status());
  std::erase_if(*candidates, [this](const Candidate& one) { return !queues_.Holds(one.number); });
  if (candidates->empty()) return absl::OkStatus();

  std::vector<uint64_t> numbers(candidates->size());
  std::ranges::transform(*candidates, numbers.begin(), &Candidate::number);
  const auto stored = Read(std::move(numbers), keeper);
  CALIBRANT_RETURN_IF_ERROR(stored.status());
  for (const auto [place, number] : *candidates) {
    std::shared_ptr<const StoredBlock> block = stored->With(number);
    const EventBlock& events =
        block ? block->events : *blocks_[number / kBlockEvents - first_block_];
    if (events.IdAt(number % kBlockEvents) != sought[place]->text) continue;
    sought[place]->number = number;
    sought[place]->block = std::move(block);
  }
  return absl::OkStatus();
}

// The block that one id brings into the cache often has the next ones. While it does, they go to
// the index one by one, and otherwise ever more at a time.
absl::Status EventLog::FetchOutcomes(Sought sought) {
  if (!cache_) cache_ = std::make_unique<BlockCache>(env_, id_key_);
  FetchCached(&sought);
  cache_->MakeRoom(sought.size());
  Sought some;
  Sought guessed;
  size_t most = 1;
  for (auto next = sought.begin(); next != sought.end();) {
    const size_t guessed_before = guessed.size();
    for (; next != sought.end() && some.size() < most; ++next) {
      (cache_->Guess((*next)->hash) ? guessed : some).push_back(*next);
    }
    CALIBRANT_RETURN_IF_ERROR(FetchStored(some, cache_.get()));
    most = guessed.size() - guessed_before > some.size() ? 1 : 2 * most;
    some.clear();
  }
  FetchCached(&guessed);
  return FetchStored(guessed, /*keeper=*/nullptr);
}

absl::Status EventLog::Fetch(std::span<const std::string_view> ids, FetchedIds* fetched) const {
  return FetchStored(FetchRecent(ids, fetched), /*keeper=*/nullptr);
}

absl::Status EventLog::Fetch(std::span<const std::string_view> ids, size_t first_outcome,
                             FetchedIds* fetched) {
  Sought sought = FetchRecent(ids, fetched);
  if (first_block_ > 0 && !BlockCache::MustGiveWay(env_)) {
    const auto outcomes = std::ranges::lower_bound(sought, fetched->ids.data() + first_outcome);
    if (outcomes != sought.end())
      CALIBRANT_RETURN_IF_ERROR(FetchOutcomes({outcomes, sought.end()}));
    sought.erase(outcomes, sought.end());
  }
  return FetchStored(sought, /*keeper=*/nullptr);
}

std::optional<RememberedEvent> EventLog::Find(const FetchedIds& fetched, size_t place) const {
  const FetchedIds::Id& id = fetched.ids[place];
  if (id.number && queues_.Holds(*id.number)) return At(*id.number, id.block.get());
  if (queues_.end() == fetched.end) return std::nullopt;
  const std::optional<uint64_t> number = FindRecent(*recent_, id);
  return number ? std::optional(At(*number, nullptr)) : std::nullopt;
}

}  // namespace calibrant::server
