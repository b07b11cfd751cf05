// The paper's Lin-OLPO learner: Hedge over one online gradient descent for each group. A round
// costs only as much as the groups that the event falls in.
//
// The proof in docs/method.md rests on three rules that algorithm 1 lacks: eta never rises, it
// keeps up with Q, and a new group weighs no more than the mean of the others.

#ifndef CALIBRANT_CORE_LEARNERS_FINITE_LEARNER_H_
#define CALIBRANT_CORE_LEARNERS_FINITE_LEARNER_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "core/base/bucket_rows.h"
#include "core/learners/learner.h"
#include "core/learners/reward_lists.h"

namespace calibrant::core {

class FiniteLearner final : public Learner {
 public:
  FiniteLearner(uint32_t buckets, uint32_t algorithm);

  void AddGroup(bool joins_previous) override;
  void Upgrade(uint32_t algorithm) override { algorithm_ = algorithm; }
  Pair Tilt(const Context& context, uint32_t low) const override;
  void Learn(const Context& context, const Reward& reward) override;
  void Prefetch(const Context& context) const override { PrefetchActive(groups_, context.groups); }

  // Varints: the outcomes, and the count at which to retune. Doubles: Q, eta, the shift and the
  // normaliser. Then each group's R as a double, and its BucketRow of (theta, V).
  void Save(ByteWriter& writer) const override;
  void Load(ByteReader& reader) override;

  size_t MemoryBytes() const override;

  double rate() const { return rate_; }
  // R, of the hypothesis that the group is part of.
  double reward(uint32_t group) const { return groups_[groups_[group].hypothesis].reward; }

 private:
  struct Group {
    BucketRow cells;
    // The first group of a hypothesis holds its reward and weight.
    uint32_t hypothesis = 0;
    double reward = 0;  // R.
    double weight = 0;  // Exp(rate_ * reward - shift_).
  };

  void PrefetchCells(const Context& context, uint32_t low) const;
  double ExponentOf(double reward) const;
  double WeightOf(const Group& group) const;
  double JoiningReward() const;
  // Learns in these groups, and returns the change in the sum of the weights.
  double Step(std::span<const ActiveGroup> active, uint32_t low, Pair rewards);
  bool NeedsRetuning() const;
  void Retune();

  // In finite_learner_young.cc. All but the last need `lists_`.
  Pair TiltWithLists(const Context& context, uint32_t low) const;
  // Before and after the steps of a round, for which a listed group has a row of just two cells.
  void LendCells(const Context& context, uint32_t low);
  void ListReward(const Context& context, const Reward& reward);
  void MakeRow(uint32_t group);
  void EndListsIfFull();
  void SaveRow(uint32_t group, ByteWriter& writer) const;

  BucketRows rows_;
  uint32_t algorithm_;
  std::vector<Group> groups_;
  std::optional<RewardLists> lists_;  // While it is young, and has not been loaded.
  uint64_t hypotheses_ = 0;
  double log_hypotheses_ = 0;  // L, which is Log(hypotheses_ + 1).
  uint64_t outcomes_ = 0;
  uint64_t retune_at_ = 1;
  double squares_ = 1;     // Q.
  double rate_ = 0;        // Eta.
  double shift_ = 0;       // Keeps the weights from overflowing.
  double normaliser_ = 0;  // The sum of the weights.
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_LEARNERS_FINITE_LEARNER_H_
