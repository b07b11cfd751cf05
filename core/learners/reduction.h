// The paper's Algorithm 1, which turns an OLPO learner into a multicalibrated forecaster, with each
// prediction pulled toward an anchor as hard as the guarantee can afford. docs/method.md has the
// argument.

#ifndef CALIBRANT_CORE_LEARNERS_REDUCTION_H_
#define CALIBRANT_CORE_LEARNERS_REDUCTION_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>

#include "core/base/bytes.h"
#include "core/base/context.h"
#include "core/base/grid.h"
#include "core/base/weight.h"
#include "core/config.h"
#include "core/learners/learner.h"

namespace calibrant::core {

// What the reduction chose for one event.
struct Choice {
  Split split;        // w.
  double pull = 0;    // Lambda.
  double anchor = 0;  // q, clipped to the grid.
};

class Reduction {
 public:
  // `grid` must outlive this. Unless `pulled`, the anchor only says where the oracle's walk starts.
  Reduction(const Grid* grid, std::unique_ptr<Learner> learner, bool pulled,
            uint32_t algorithm = kAlgorithmVersion)
      : grid_(grid), learner_(std::move(learner)), pulled_(pulled), algorithm_(algorithm) {}

  void Upgrade(uint32_t algorithm) {
    algorithm_ = algorithm;
    learner_->Upgrade(algorithm);
  }

  // For the prediction with this `number`, counted from 1, on a stream with so many `groups`.
  Choice Choose(const Context& context, double anchor, uint64_t number, uint32_t groups) const;

  // Learns an outcome that `waited` for so many other predictions. Returns its weight as the
  // learner took it (omega): relative to the weights of late, and 1 if they are all equal.
  double Learn(const Context& context, const Choice& choice, double outcome, double weight,
               uint64_t waited);

  // Adds to a learned outcome: `ones` to its relative weight times its value, and `weight` to the
  // former.
  void Correct(const Context& context, Split split, double ones, double weight);

  Learner& learner() { return *learner_; }
  const Learner& learner() const { return *learner_; }
  // What Learn would make of `weight`, but for the weight's own effect.
  double PeekWeight(double weight) const;

  uint64_t outcomes() const { return outcomes_; }
  double delay() const { return delay_; }
  double spent() const { return spent_; }

  // A varint count of outcomes; doubles d, spent, S and s; then the learner.
  void Save(ByteWriter& writer) const;
  void Load(ByteReader& reader);

 private:
  double Pull(uint64_t number, double active_share, double anchor) const;
  double RelativeWeight(double weight);

  const Grid* grid_;
  std::unique_ptr<Learner> learner_;
  bool pulled_;
  uint32_t algorithm_;
  uint64_t outcomes_ = 0;
  double delay_ = 0;           // d, the mean wait.
  double spent_ = 0;           // What the pull has added to the learner's rewards.
  double weight_sum_ = 0;      // S, with older weights decayed.
  double typical_weight_ = 0;  // s, their mean, each weighted by itself.
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_LEARNERS_REDUCTION_H_
