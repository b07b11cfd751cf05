#include "core/learners/reward_lists.h"

#include <algorithm>
#include <cmath>

#include "core/base/prefetch.h"

namespace calibrant::core {
namespace {

// A longer list would be slow to read, and its row no longer much larger.
constexpr size_t kLongestRewardList = 64;
constexpr size_t kFirstRewardListRoom = 16;
// These keep the making of all rows, which one call pays for, to a few milliseconds.
constexpr size_t kMostListedRounds = 4'096;
constexpr size_t kMostListedGroups = 4'096;
constexpr size_t kMostListedRewards = 65'536;

}  // namespace

void RewardLists::AddGroup() {
  listed_.push_back(true);
  AddItem(rounds_);
}

bool RewardLists::NeedsRow(const ActiveGroup& group) const {
  return Has(group.index) &&
         (!group.is_plain() || rounds_[group.index].size() == kLongestRewardList);
}

bool RewardLists::full() const {
  return outcomes_ >= kMostListedRounds || rounds_.size() >= kMostListedGroups ||
         capacity_ >= kMostListedRewards;
}

void RewardLists::Add(std::span<const ActiveGroup> groups, const Reward& reward) {
  ++outcomes_;
  if (std::ranges::none_of(groups, [this](const ActiveGroup& one) { return Has(one.index); }))
    return;
  for (const ActiveGroup& group : groups) {
    if (!Has(group.index)) continue;
    std::vector<uint16_t>& list = rounds_[group.index];
    if (list.size() == list.capacity()) {
      list.reserve(std::max(2 * list.size(), kFirstRewardListRoom));
      capacity_ += list.capacity() - list.size();
    }
    list.push_back(lows_.size());
  }
  lows_.push_back(reward.low);
  values_.push_back(reward.values);
}

inline void RewardLists::Step(Pair gradients, Pair* cells) const {
  const Pair squares = Pair{cells[0][1], cells[1][1]} + gradients * gradients;
  const Pair norms = {std::sqrt(1 + squares[0]), std::sqrt(1 + squares[1])};
  Pair thetas = Pair{cells[0][0], cells[1][0]} + step_size_ * gradients / norms;
  thetas = thetas < 1 ? thetas : 1;
  thetas = thetas > -1 ? thetas : -1;
  cells[0] = Pair{thetas[0], squares[0]};
  cells[1] = Pair{thetas[1], squares[1]};
}

std::array<Pair, 2> RewardLists::Cells(uint32_t group, uint32_t low) const {
  // Few rounds come near these buckets. They are picked without a branch.
  std::array<uint16_t, kLongestRewardList> near;
  size_t count = 0;
  for (const uint16_t round : rounds_[group]) {
    near[count] = round;
    count += lows_[round] + 1U - low <= 2 ? 1 : 0;
  }
  std::array<Pair, 4> cells = {};  // From the bucket before `low`.
  for (const uint16_t round : std::span(near).first(count)) {
    Step(values_[round], &cells[lows_[round] + 1U - low]);
  }
  return {cells[1], cells[2]};
}

void RewardLists::FillRow(uint32_t group, BucketRows& rows, BucketRow& row) const {
  for (const uint16_t round : rounds_[group]) {
    Pair* cells = rows.Touch(row, rows.PlaceOf(lows_[round]), rows.PlaceOf(lows_[round] + 1U));
    Step(values_[round], cells);
  }
}

void RewardLists::Drop(uint32_t group) {
  listed_[group] = false;
  capacity_ -= rounds_[group].capacity();
  rounds_[group] = std::vector<uint16_t>();
}

size_t RewardLists::MemoryBytes() const {
  return (lows_.capacity() + capacity_) * sizeof(uint16_t) + values_.capacity() * sizeof(Pair) +
         rounds_.capacity() * sizeof(decltype(rounds_)::value_type);
}

}  // namespace calibrant::core
