// The rewards of a young FiniteLearner's small groups, which stand in for their rows.
//
// A group's list takes two bytes for each outcome, and its row about thirty. The cells that a round
// needs are worked out from the list, by the steps that the row would have taken, to the same bits.

#ifndef CALIBRANT_CORE_LEARNERS_REWARD_LISTS_H_
#define CALIBRANT_CORE_LEARNERS_REWARD_LISTS_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "core/base/active_group.h"
#include "core/base/bucket_rows.h"
#include "core/learners/learner.h"

namespace calibrant::core {

class RewardLists {
 public:
  explicit RewardLists(double step_size) : step_size_(step_size) {}

  void AddGroup();
  // Whether the group has a list, and so no row.
  bool Has(uint32_t group) const { return listed_[group]; }
  // Whether its list cannot take this event.
  bool NeedsRow(const ActiveGroup& group) const;
  // Whether it is time for every group to have its row.
  bool full() const;

  // To those of these groups that have a list.
  void Add(std::span<const ActiveGroup> groups, const Reward& reward);

  // The group's (theta, V) at `low` and at the next bucket.
  std::array<Pair, 2> Cells(uint32_t group, uint32_t low) const;
  // Into an empty row.
  void FillRow(uint32_t group, BucketRows& rows, BucketRow& row) const;
  void Drop(uint32_t group);

  size_t MemoryBytes() const;

 private:
  // Of two neighbouring cells.
  void Step(Pair gradients, Pair* cells) const;

  double step_size_;
  size_t outcomes_ = 0;
  // By round, of those that some list has.
  std::vector<uint16_t> lows_;
  std::vector<Pair> values_;
  // By group.
  std::vector<bool> listed_;
  std::vector<std::vector<uint16_t>> rounds_;
  size_t capacity_ = 0;  // Of all of `rounds_`.
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_LEARNERS_REWARD_LISTS_H_
