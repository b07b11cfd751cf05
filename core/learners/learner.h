#ifndef CALIBRANT_CORE_LEARNERS_LEARNER_H_
#define CALIBRANT_CORE_LEARNERS_LEARNER_H_

#include <cstddef>
#include <cstdint>

#include "core/base/bytes.h"
#include "core/base/context.h"
#include "core/base/pair.h"

namespace calibrant::core {

// The paper's reward vector f, which is zero but at two neighbouring buckets.
struct Reward {
  uint32_t low = 0;
  Pair values = {};  // f(low) and f(low + 1).
};

// A no-regret learner for online linear-product optimisation (OLPO). It plays the part of an
// auditor, who bets on where the forecaster is miscalibrated.
class Learner {
 public:
  virtual ~Learner() = default;

  // Adds the group with the next index. If it `joins_previous`, the two are disjoint cells of one
  // hypothesis.
  virtual void AddGroup(bool joins_previous) = 0;

  // Goes on by the rules of a later algorithm, from what it has learned.
  virtual void Upgrade(uint32_t algorithm) = 0;

  // Whether the other calls can take a context with these values.
  virtual bool Accepts(const Context& /*context*/) const { return true; }

  // The learner's mixed action at x, for buckets `low` and `low + 1`:
  //   tilt(i) = sum over h of gamma(h) * h(x) * theta_h(i).
  // It must be the mixture: one sampled hypothesis, as the paper prints it, does not converge.
  virtual Pair Tilt(const Context& context, uint32_t low) const = 0;

  virtual void Learn(const Context& context, const Reward& reward) = 0;

  // Says that Tilt or Learn is about to be called for this context.
  virtual void Prefetch(const Context& /*context*/) const {}

  virtual void Save(ByteWriter& writer) const = 0;
  // Into a learner that has been given the same groups, and has learned nothing.
  virtual void Load(ByteReader& reader) = 0;

  virtual size_t MemoryBytes() const = 0;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_LEARNERS_LEARNER_H_
