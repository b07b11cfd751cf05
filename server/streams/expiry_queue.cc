#include "server/streams/expiry_queue.h"

#include <algorithm>

#include "core/bytes.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

// Part of the stored format. An item is its deadline, then its id as text.
constexpr uint64_t kBlockItems = 128;

bool DecodeQueueBlock(std::string_view block, uint64_t lane, uint64_t count,
                      std::vector<ExpiryQueue::Item>* items) {
  core::ByteReader reader(block);
  items->resize(count);
  for (ExpiryQueue::Item& item : *items) {
    item.lane = lane;
    item.deadline = reader.Fixed<Micros>();
    item.id = reader.Text();
  }
  return reader.done();
}

}  // namespace

ExpiryQueue::ExpiryQueue(Store* store, uint64_t owner)
    : store_(store), table_{owner, TableKind::kQueue}, lanes_(1) {}

absl::Status ExpiryQueue::Restore(const storage::v1::Ledger& ledger) {
  lanes_.clear();
  uint64_t total = 0;
  for (const storage::v1::Lane& saved : ledger.lanes()) {
    std::vector<Item> items;
    total += saved.end();
    if (saved.head() > saved.end() ||
        std::max({saved.end(), saved.number(), total}) >= kMaxStoredNumber ||
        !IsValidTime(saved.last_deadline()) ||
        (!lanes_.empty() && saved.number() <= lanes_.back().number) ||
        !DecodeQueueBlock(saved.open_block(), saved.number(), saved.end() % kBlockItems, &items)) {
      return Damaged("the expiry queue");
    }
    Lane& lane = lanes_.emplace_back();
    lane.number = saved.number();
    lane.head = saved.head();
    lane.end = saved.end();
    lane.last_deadline = saved.last_deadline();
    lane.first_undeleted_block = lane.head / kBlockItems;
    lane.open_block = saved.open_block();
  }
  return lanes_.empty() ? Damaged("the expiry queue") : absl::OkStatus();
}

void ExpiryQueue::OpenLane() {
  const uint64_t number = lanes_.back().number + 1;
  lanes_.emplace_back().number = number;
}

void ExpiryQueue::Push(std::string_view id, Micros deadline) {
  if (deadline < last_deadline()) OpenLane();
  Lane& lane = lanes_.back();
  core::ByteWriter writer(&lane.open_block);
  writer.Fixed(deadline);
  writer.Text(id);
  lane.last_deadline = deadline;
  earliest_deadline_ = std::min(earliest_deadline_, deadline);
  if (++lane.end % kBlockItems != 0) return;
  unstored_bytes_ += lane.open_block.size();
  lane.unstored_blocks.push_back(std::make_shared<const std::string>(lane.open_block));
  lane.open_block.clear();
}

absl::StatusOr<const ExpiryQueue::Item*> ExpiryQueue::At(Lane& lane, uint64_t position) {
  if (position - lane.cached_start >= lane.cached.size()) {
    const uint64_t block = position / kBlockItems;
    const uint64_t full_blocks = lane.end / kBlockItems;
    const uint64_t first_unstored = full_blocks - lane.unstored_blocks.size();
    std::string bytes;
    if (block == full_blocks) {
      bytes = lane.open_block;
    } else if (block >= first_unstored) {
      bytes = *lane.unstored_blocks[block - first_unstored];
    } else {
      const std::string key = NumberKey(lane.number, block);
      auto values = store_->Read(table_, std::array<std::string_view, 1>{key});
      if (!values.ok()) return values.status();
      bytes = std::move(values->front()).value_or("");
    }
    lane.cached_start = block * kBlockItems;
    if (!DecodeQueueBlock(bytes, lane.number, std::min(kBlockItems, lane.end - lane.cached_start),
                          &lane.cached)) {
      lane.cached.clear();
      return Damaged("a block of the expiry queue");
    }
  }
  return &lane.cached[position - lane.cached_start];
}

absl::StatusOr<std::vector<ExpiryQueue::Item>> ExpiryQueue::Due(Micros now, size_t most) {
  std::vector<Item> due;
  std::vector<uint64_t> taken(lanes_.size());
  while (due.size() < most) {
    const Item* first = nullptr;
    size_t first_lane = 0;
    for (size_t i = 0; i < lanes_.size(); ++i) {
      if (lanes_[i].head + taken[i] == lanes_[i].end) continue;
      auto item = At(lanes_[i], lanes_[i].head + taken[i]);
      if (!item.ok()) return item.status();
      if (first == nullptr || (*item)->deadline < first->deadline) {
        first = *item;
        first_lane = i;
      }
    }
    if (first == nullptr || first->deadline > now) {
      earliest_deadline_ = first == nullptr ? kNever : first->deadline;
      break;
    }
    due.push_back(*first);
    ++taken[first_lane];
  }
  return due;
}

bool ExpiryQueue::Pop(uint64_t lane) {
  const auto found = std::ranges::find(lanes_, lane, &Lane::number);
  if (found == lanes_.end() || found->head == found->end) return false;
  ++found->head;
  return true;
}

ExpiryQueue::Changes ExpiryQueue::Capture(storage::v1::Ledger* ledger) {
  Changes changes;
  for (Lane& lane : lanes_) {
    const uint64_t first_live = lane.head / kBlockItems;
    const uint64_t first_unstored = lane.end / kBlockItems - lane.unstored_blocks.size();
    for (; lane.first_undeleted_block < first_live; ++lane.first_undeleted_block) {
      changes.obsolete.push_back(NumberKey(lane.number, lane.first_undeleted_block));
    }
    lane.captured_blocks = lane.unstored_blocks.size();
    for (size_t i = 0; i < lane.captured_blocks; ++i) {
      if (first_unstored + i < first_live) continue;
      changes.added.emplace_back(NumberKey(lane.number, first_unstored + i),
                                 lane.unstored_blocks[i]);
    }
  }
  const uint64_t current = lanes_.back().number;
  std::erase_if(lanes_,
                [&](const Lane& lane) { return lane.head == lane.end && lane.number != current; });
  for (const Lane& lane : lanes_) {
    storage::v1::Lane* saved = ledger->add_lanes();
    saved->set_number(lane.number);
    saved->set_head(lane.head);
    saved->set_end(lane.end);
    saved->set_last_deadline(lane.last_deadline);
    saved->set_open_block(lane.open_block);
  }
  return changes;
}

void ExpiryQueue::Stored() {
  unstored_bytes_ = 0;
  for (Lane& lane : lanes_) {
    for (; lane.captured_blocks > 0; --lane.captured_blocks) lane.unstored_blocks.pop_front();
    for (const auto& block : lane.unstored_blocks) unstored_bytes_ += block->size();
  }
}

absl::StatusOr<std::vector<std::string>> ExpiryQueue::FindObsoleteBlocks(StoreView& view) const {
  std::vector<std::string> obsolete;
  std::string from;
  for (const Lane& lane : lanes_) {
    const std::string first_live = NumberKey(lane.number, lane.first_undeleted_block);
    CALIBRANT_RETURN_IF_ERROR(view.Scan(table_, from, [&](std::string_view key, std::string_view) {
      if (key >= first_live) return false;
      obsolete.emplace_back(key);
      return true;
    }));
    from = NumberKey(lane.number + 1);
  }
  return obsolete;
}

uint64_t ExpiryQueue::size() const {
  uint64_t size = 0;
  for (const Lane& lane : lanes_) size += lane.end - lane.head;
  return size;
}

size_t ExpiryQueue::MemoryBytes() const {
  size_t bytes = unstored_bytes_;
  for (const Lane& lane : lanes_) {
    bytes += sizeof lane + 2 * lane.open_block.capacity() + lane.cached.capacity() * sizeof(Item);
  }
  return bytes;
}

absl::Status ExpiryQueue::ForEach(const std::function<void(const Item&)>& visit) {
  for (Lane& lane : lanes_) {
    Micros previous = 0;
    for (uint64_t position = lane.head; position < lane.end; ++position) {
      auto item = At(lane, position);
      if (!item.ok()) return item.status();
      if ((*item)->deadline < previous) return Damaged("the order of the expiry queue");
      previous = (*item)->deadline;
      visit(**item);
    }
  }
  return absl::OkStatus();
}

}  // namespace calibrant::server
