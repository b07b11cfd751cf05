#include "server/streams/events/event_log.h"

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>
#include <utility>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr uint64_t kBlocksInOneRead = 64;
// Besides that of each queue.
constexpr size_t kWalks = 4;
// A longer log is left to its checkpoints, which would do the same work again.
constexpr uint64_t kMostEventsToShrink = 16'384;

size_t BlockMemoryBytes(const EventBlock& block) { return sizeof block + block.bytes().capacity(); }

// Sums of these cancel only if they are over the same entries.
uint64_t Digest(const IndexEntry& entry) { return StableHash(NumberKey(entry.number), entry.hash); }

}  // namespace

std::shared_ptr<const StoredBlock> StoredBlocks::With(uint64_t event) const {
  const auto found = std::ranges::lower_bound(numbers, event / kBlockEvents);
  if (found == numbers.end() || *found != event / kBlockEvents) return nullptr;
  return blocks[found - numbers.begin()];
}

EventLog::EventLog(Environment& env, uint64_t owner, uint64_t id_key)
    : env_(env),
      owner_(owner),
      id_key_(id_key),
      index_(&env, owner),
      blocks_{std::make_shared<EventBlock>()},
      recent_(std::make_shared<RecentEvents>()) {}

absl::Status EventLog::Restore(const storage::v1::EventSnapshot& saved) {
  if (!queues_.Restore(saved)) return Damaged("the list of remembered events");
  if (!index_.Restore(saved, queues_.end())) return Damaged("the index of event ids");
  first_block_ = queues_.end() / kBlockEvents;
  const uint64_t count = queues_.end() % kBlockEvents;
  std::optional<EventBlock> block = EventBlock::Parse(saved.last_block(), count);
  std::optional<BlockFates> fates = BlockFates::Parse(saved.last_block_fates());
  if (!block || !fates || fates->settled() >> count != 0) {
    return Damaged("the record of the latest events");
  }
  *blocks_.back() = *std::move(block);
  if (fates->settled() != 0) recent_->fates[first_block_] = *std::move(fates);
  return absl::OkStatus();
}

absl::StatusOr<StoredBlocks> EventLog::Read(std::vector<uint64_t> numbers,
                                            BlockCache* keeper) const {
  StoredBlocks stored;
  std::vector<uint32_t> slots;
  if (!std::ranges::is_sorted(numbers)) std::ranges::sort(numbers);
  for (const uint64_t number : numbers) {
    const uint64_t block = number / kBlockEvents;
    if (!IsStored(block)) break;
    if (stored.numbers.empty() || stored.numbers.back() != block) {
      stored.numbers.push_back(block);
      slots.push_back(0);
    }
    slots.back() |= uint32_t{1} << number % kBlockEvents;
  }
  stored.blocks.resize(stored.numbers.size());
  for (size_t next = 0; next < stored.numbers.size();) {
    std::vector<size_t> places;
    std::vector<uint64_t> unread;
    for (; next < stored.numbers.size() && unread.size() < kBlocksInOneRead; ++next) {
      if (cache_) stored.blocks[next] = cache_->Find(stored.numbers[next]);
      if (stored.blocks[next]) continue;
      places.push_back(next);
      unread.push_back(stored.numbers[next]);
    }
    auto events = ReadBlocks(env_.store, owner_, unread);
    CALIBRANT_RETURN_IF_ERROR(events.status());
    auto fates = ReadFates(env_.store, owner_, unread);
    CALIBRANT_RETURN_IF_ERROR(fates.status());
    for (size_t i = 0; i < unread.size(); ++i) {
      auto block = std::make_shared<StoredBlock>(
          StoredBlock{std::move((*events)[i]), std::move((*fates)[i])});
      if (keeper != nullptr) AddLatestFates(unread[i], &block->fates);
      // A batch of scattered ids must not hold a whole block for each.
      const uint32_t wanted = slots[places[i]];
      if ((keeper == nullptr || !keeper->Offer(unread[i], block)) &&
          std::popcount(wanted) < static_cast<int>(kBlockEvents / 2)) {
        block->events.KeepOnly(wanted);
      }
      stored.blocks[places[i]] = std::move(block);
    }
  }
  return stored;
}

void EventLog::AddLatestFates(uint64_t block, BlockFates* fates) const {
  for (const RecentEvents* recent :
       std::array<const RecentEvents*, 2>{frozen_.get(), recent_.get()}) {
    if (recent == nullptr) continue;
    const auto found = recent->fates.find(block);
    if (found != recent->fates.end()) fates->Add(found->second);
  }
}

absl::StatusOr<StoredBlocks> EventLog::ReadRange(uint64_t first, uint64_t end) const {
  std::vector<uint64_t> numbers(end - first);
  std::iota(numbers.begin(), numbers.end(), first);
  return Read(std::move(numbers));
}

RememberedEvent EventLog::At(uint64_t number, const StoredBlock* stored) const {
  const uint64_t slot = number % kBlockEvents;
  const BlockFates* fates = recent_->FatesWith(number);
  if (fates == nullptr && frozen_) fates = frozen_->FatesWith(number);
  if (fates == nullptr && stored != nullptr) fates = &stored->fates;
  const EventBlock& events =
      stored != nullptr ? stored->events : *blocks_[number / kBlockEvents - first_block_];
  return {number, events.At(slot), fates != nullptr && fates->Has(slot) ? fates->At(slot) : Fate()};
}

absl::StatusOr<RememberedEvent> EventLog::Get(uint64_t number) {
  const uint64_t block = number / kBlockEvents;
  if (!IsStored(block)) return At(number, nullptr);
  if (const auto found = walked_.find(block); found != walked_.end()) {
    return At(number, found->second.get());
  }
  auto stored = ReadRange(block * kBlockEvents, (block + 1) * kBlockEvents);
  CALIBRANT_RETURN_IF_ERROR(stored.status());
  if (walked_.size() >= std::min<size_t>(kWalks + queues_.all().size(), kBlocksInOneRead)) {
    walked_.clear();
    walked_bytes_ = 0;
  }
  walked_bytes_ += BlockMemoryBytes(stored->blocks.front()->events);
  return At(number, (walked_[block] = std::move(stored->blocks.front())).get());
}

void EventLog::Add(const EventRecord& record, uint64_t hash) {
  recent_->ids.Add({hash, queues_.end()});
  queues_.Push(record.deadline);
  EventBlock& block = *blocks_.back();
  block.Add(record);
  if (queues_.end() % kBlockEvents != 0) return;
  full_block_bytes_ += BlockMemoryBytes(block);
  blocks_.push_back(std::make_shared<EventBlock>(block.bytes().size() * 33 / 32));
}

bool EventLog::Settle(uint64_t number, const Fate& fate) {
  if (!queues_.Holds(number)) return false;
  recent_->Settle(number, fate);
  if (cache_ && IsStored(number / kBlockEvents)) cache_->Settle(number, fate);
  return true;
}

bool EventLog::Forget(uint64_t number) {
  if (cache_) cache_->Drop(number / kBlockEvents);
  return queues_.Pop(number);
}

std::unique_ptr<BlockCache> EventLog::ReviewCache() {
  if (cache_ && !BlockCache::MustGiveWay(env_) && cache_->PaidItsWay()) return nullptr;
  return std::move(cache_);
}

void EventLog::Shrink() {
  if (queues_.end() > kMostEventsToShrink) return;
  unshrunk_block_ = std::max(unshrunk_block_, first_block_);
  for (; unshrunk_block_ < queues_.end() / kBlockEvents; ++unshrunk_block_) {
    const auto fates = recent_->fates.find(unshrunk_block_);
    if (fates == recent_->fates.end() || fates->second.finished() != UINT32_MAX) return;
    // A new block, since a checkpoint may be reading the old one.
    std::shared_ptr<EventBlock>& block = blocks_[unshrunk_block_ - first_block_];
    std::string bytes = block->WithoutTickets(UINT32_MAX);
    bytes.shrink_to_fit();
    std::optional<EventBlock> shrunk = EventBlock::Parse(std::move(bytes), kBlockEvents);
    if (!shrunk) continue;
    full_block_bytes_ += BlockMemoryBytes(*shrunk) - BlockMemoryBytes(*block);
    block = std::make_shared<EventBlock>(*std::move(shrunk));
  }
}

absl::StatusOr<std::optional<RememberedEvent>> EventLog::NextExpired(Micros now) {
  // A queue knows only a time that its head's deadline is not before, until the head is read.
  for (auto index = queues_.Earliest(); index; index = queues_.Earliest()) {
    const ExpiryQueues::Queue& queue = queues_.all()[*index];
    if (queue.head_deadline > now) break;
    const auto event = Get(queue.head);
    CALIBRANT_RETURN_IF_ERROR(event.status());
    if (event->record.deadline <= queue.head_deadline) return std::optional(*event);
    queues_.NoteHeadDeadline(*index, event->record.deadline);
  }
  return std::nullopt;
}

std::unique_ptr<EventChanges> EventLog::BeginCheckpoint(storage::v1::EventSnapshot* saved) {
  // The last block and its fates stay in memory, and are stored with the snapshot.
  auto next = std::make_shared<RecentEvents>();
  saved->set_last_block(blocks_.back()->bytes());
  if (auto last = recent_->fates.extract(queues_.end() / kBlockEvents)) {
    saved->set_last_block_fates(last.mapped().bytes());
    next->fates.insert(std::move(last));
  }
  frozen_ = std::exchange(recent_, std::move(next));
  auto changes = std::make_unique<EventChanges>(
      owner_, queues_, index_, frozen_, first_block_,
      std::vector<std::shared_ptr<const EventBlock>>(blocks_.begin(), blocks_.end() - 1));
  queues_.Save(saved);
  return changes;
}

void EventLog::EndCheckpoint(const EventChanges& written) {
  const auto end = blocks_.begin() + static_cast<ptrdiff_t>(written.new_blocks());
  for (auto block = blocks_.begin(); block != end; ++block)
    full_block_bytes_ -= BlockMemoryBytes(**block);
  blocks_.erase(blocks_.begin(), end);
  first_block_ += written.new_blocks();
  frozen_ = nullptr;
  walked_.clear();
  walked_bytes_ = 0;
  index_ = written.index();
}

std::vector<KeyRange> EventLog::BlockKeys() const {
  std::vector<KeyRange> keys;
  for (const ExpiryQueues::Queue& queue : queues_.all()) {
    if (queue.head == queue.end) continue;
    keys.push_back({NumberKey(queue.head / kBlockEvents),
                    NumberKey(std::min((queue.end - 1) / kBlockEvents + 1, first_block_))});
  }
  return keys;
}

absl::Status EventLog::Verify(absl::FunctionRef<absl::Status(const RememberedEvent&)> check) const {
  uint64_t balance = 0;
  for (const ExpiryQueues::Queue& queue : queues_.all()) {
    Micros deadline = 0;
    for (uint64_t number = queue.head; number < queue.end;) {
      if (env_.stopping) return Stopping();
      const uint64_t first_block = number / kBlockEvents;
      const uint64_t end = std::min(queue.end, (first_block + kBlocksInOneRead) * kBlockEvents);
      const auto stored = ReadRange(number, end);
      CALIBRANT_RETURN_IF_ERROR(stored.status());
      for (; number < end; ++number) {
        const RememberedEvent event = At(number, *stored);
        if (event.record.deadline < std::exchange(deadline, event.record.deadline) ||
            deadline > queue.last_deadline) {
          return Damaged("the order of the remembered events");
        }
        CALIBRANT_RETURN_IF_ERROR(check(event));
        balance += Digest({Hash(event.record.id), number});
      }
    }
  }
  const auto cancel = [&](const IndexEntry& entry) {
    if (queues_.Holds(entry.number)) balance -= Digest(entry);
  };
  CALIBRANT_RETURN_IF_ERROR(index_.ForEach(cancel));
  std::ranges::for_each(recent_->ids.Entries(), cancel);
  return balance == 0 ? absl::OkStatus() : Damaged("the index of event ids");
}

size_t EventLog::MemoryBytes() const {
  return full_block_bytes_ + walked_bytes_ + BlockMemoryBytes(*blocks_.back()) +
         queues_.all().size_bytes() + recent_->MemoryBytes() +
         (frozen_ ? frozen_->MemoryBytes() : 0) + index_.MemoryBytes() +
         (cache_ ? cache_->MemoryBytes() : 0);
}

}  // namespace calibrant::server
