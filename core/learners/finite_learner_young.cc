// The part of FiniteLearner that is for while small groups have lists in place of rows.

#include <algorithm>

#include "core/learners/finite_learner.h"

namespace calibrant::core {

Pair FiniteLearner::TiltWithLists(const Context& context, uint32_t low) const {
  const BucketRows::Place lower = rows_.PlaceOf(low), upper = rows_.PlaceOf(low + 1);
  Pair sum = {};
  for (const auto& [index, value] : context.groups) {
    const Group& group = groups_[index];
    const auto [below, above] = lists_->Has(index)
                                    ? lists_->Cells(index, low)
                                    : std::array{lower.Get(group.cells), upper.Get(group.cells)};
    sum += Pair{below[0], above[0]} * (groups_[group.hypothesis].weight * value);
  }
  sum /= normaliser_;
  return Pair{std::clamp(sum[0], -1.0, 1.0), std::clamp(sum[1], -1.0, 1.0)};
}

void FiniteLearner::MakeRow(uint32_t group) {
  lists_->FillRow(group, rows_, groups_[group].cells);
  lists_->Drop(group);
}

void FiniteLearner::EndListsIfFull() {
  if (!lists_->full()) return;
  for (uint32_t group = 0; group < groups_.size(); ++group) {
    if (lists_->Has(group)) MakeRow(group);
  }
  lists_.reset();
}

void FiniteLearner::LendCells(const Context& context, uint32_t low) {
  BucketRows uncounted = rows_;
  const BucketRows::Place lower = rows_.PlaceOf(low), upper = rows_.PlaceOf(low + 1);
  for (const ActiveGroup& active : context.groups) {
    if (lists_->NeedsRow(active)) MakeRow(active.index);
    if (!lists_->Has(active.index)) continue;
    std::ranges::copy(lists_->Cells(active.index, low),
                      uncounted.Touch(groups_[active.index].cells, lower, upper));
  }
}

void FiniteLearner::ListReward(const Context& context, const Reward& reward) {
  for (const ActiveGroup& active : context.groups) {
    if (lists_->Has(active.index)) groups_[active.index].cells = BucketRow();
  }
  lists_->Add(context.groups, reward);
  EndListsIfFull();
}

void FiniteLearner::SaveRow(uint32_t group, ByteWriter& writer) const {
  if (!lists_ || !lists_->Has(group)) return rows_.Save(groups_[group].cells, writer);
  BucketRows uncounted = rows_;
  BucketRow row;
  lists_->FillRow(group, uncounted, row);
  uncounted.Save(row, writer);
}

}  // namespace calibrant::core
