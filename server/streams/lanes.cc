#include "server/streams/lanes.h"

namespace calibrant::server {

bool Lanes::Restore(const storage::v1::Ledger& saved) {
  std::vector<Lane> lanes;
  for (const storage::v1::Lane& lane : saved.lanes()) {
    if (lane.head() > lane.end() || lane.end() >= kMaxStoredNumber ||
        !IsValidTime(lane.last_deadline()) || (!lanes.empty() && lane.head() < lanes.back().end)) {
      return false;
    }
    lanes.push_back({lane.head(), lane.head(), lane.end(), lane.last_deadline()});
  }
  if (lanes.empty()) return false;
  lanes_ = std::move(lanes);
  return true;
}

void Lanes::Save(storage::v1::Ledger* saved) {
  const auto last = lanes_.end() - 1;
  lanes_.erase(
      std::remove_if(lanes_.begin(), last, [](auto& lane) { return lane.head == lane.end; }), last);
  for (Lane& lane : lanes_) {
    lane.checkpoint_head = lane.head;
    storage::v1::Lane* added = saved->add_lanes();
    added->set_head(lane.head);
    added->set_end(lane.end);
    added->set_last_deadline(lane.last_deadline);
  }
}

void Lanes::Open() { lanes_.push_back({end(), end(), end()}); }

void Lanes::Push(Micros deadline) {
  // A lane that has run out holds nothing back.
  if (deadline < lanes_.back().last_deadline && lanes_.back().head < end()) Open();
  Lane& lane = lanes_.back();
  if (lane.head == lane.end++) lane.head_deadline = deadline;
  lane.last_deadline = deadline;
}

bool Lanes::Pop(uint64_t number) {
  const auto lane = std::ranges::upper_bound(lanes_, number, {}, &Lane::end);
  if (lane == lanes_.end() || lane->head != number) return false;
  ++lane->head;
  return true;
}

uint64_t Lanes::Count(uint64_t first, uint64_t end) const {
  uint64_t count = 0;
  for (auto lane = std::ranges::upper_bound(lanes_, first, {}, &Lane::end);
       lane != lanes_.end() && lane->head < end; ++lane) {
    count += std::min(end, lane->end) - std::max(first, lane->head);
  }
  return count;
}

uint64_t Lanes::NextRemembered(uint64_t number) const {
  for (auto lane = std::ranges::upper_bound(lanes_, number, {}, &Lane::end); lane != lanes_.end();
       ++lane) {
    if (lane->head < lane->end) return std::max(number, lane->head);
  }
  return end();
}

Micros Lanes::earliest_deadline() const {
  Micros earliest = kNever;
  for (const Lane& lane : lanes_) {
    if (lane.head < lane.end) earliest = std::min(earliest, lane.head_deadline);
  }
  return earliest;
}

}  // namespace calibrant::server
