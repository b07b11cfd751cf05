#include "core/anchor/guards.h"

#include <algorithm>

#include "core/anchor/anchor_blend.h"
#include "core/base/portable_math.h"

namespace calibrant::core {
namespace {

constexpr double kFirstFaith = 0.95;
// Whatever the outcomes say, faith fades over this much information, the sum of p(1 - p).
constexpr double kFaithInformation = 100;
constexpr double kLeastFaith = 1e-3;
// The hold halves within the first wait, because a lasting bias looks like a storm at first.
constexpr double kHalfHoldWaits = 0.3;
constexpr double kEnoughWaits = 10;

// The heights on offer, as parts of the rarer outcome's rate, and the first trust in each.
constexpr Float8 kFloorHeights = Float8::Of({0, 0.004, 0.008, 0.016, 0.03, 0.06, 0.12, 0.25});
constexpr Float8 kFirstFloorTrust = Float8::Of({0.3, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1});
constexpr float kFloorSwitchRate = 1e-4;
constexpr double kMostFloorWeight = 1e6;  // The rate follows about so many of the latest outcomes.

}  // namespace

Gate::Gate(bool open) : faith_(open ? 0 : kFirstFaith), waits_(open ? kEnoughWaits : 0) {}

void Gate::Learn(double score, double corrected, double outcome, double weight) {
  const double lead =
      outcome * Log(corrected / score) + (1 - outcome) * Log((1 - corrected) / (1 - score));
  const double doubt = (1 - faith_) * Exp(weight * lead);
  faith_ *= (1 - score * (1 - score) / kFaithInformation) / (faith_ + doubt);
  if (faith_ < kLeastFaith) faith_ = 0;
}

void Gate::Wait(double delay, double exposure) {
  if (waits_ == kEnoughWaits) return;
  waits_ = std::min(waits_ + 1 / (1 + delay), kEnoughWaits);
  const double age = waits_ / kHalfHoldWaits;
  hold_ = waits_ < kEnoughWaits ? exposure / (1 + age * age) : 0;
}

void Gate::Save(ByteWriter& writer) const {
  for (const double number : {faith_, waits_, hold_}) writer.Fixed(number);
}

void Gate::Load(ByteReader& reader) {
  faith_ = reader.DoubleIn(0, 1);
  waits_ = reader.DoubleIn(0, kEnoughWaits);
  hold_ = reader.DoubleIn(0, 1);
}

Floor::Floor() : trust_(kFirstFloorTrust) {}

Float8 Floor::Raised(float probability) const {
  const auto rate = static_cast<float>(std::min(mean_outcome_, 1 - mean_outcome_));
  return Max(kFloorHeights * rate, Float8::All(probability));
}

double Floor::Apply(double probability) const {
  const auto unlikely = static_cast<float>(std::min(probability, 1 - probability));
  const double rise = Sum(trust_ * (Raised(unlikely) - unlikely));
  return probability < 0.5 ? probability + rise : probability - rise;
}

void Floor::Count(double outcome, double weight) {
  weight_ = std::min(weight_ + weight, kMostFloorWeight);
  if (weight_ == 0) return;
  mean_outcome_ = std::clamp(mean_outcome_ + (outcome - mean_outcome_) * weight / weight_, 0., 1.);
}

void Floor::Learn(float logit, float outcome, float weight, float pace) {
  const Side side = Side::Of(logit);
  const Float8 raised = Raised(Sigmoid(Float8::All(logit * side.sign)).low[0]);
  trust_ = Reweigh(trust_, kFirstFloorTrust, Log(raised / (1 - raised)), side.Outcome(outcome),
                   weight, kFloorSwitchRate * pace);
}

void Floor::Save(ByteWriter& writer) const {
  writer.Fixed(trust_);
  writer.Fixed(weight_);
  writer.Fixed(mean_outcome_);
}

void Floor::Load(ByteReader& reader) {
  trust_ = reader.Fixed<Float8>();
  weight_ = reader.DoubleIn(0, kMostFloorWeight);
  mean_outcome_ = reader.DoubleIn(0, 1);
  reader.Require(AreShares(trust_));
}

}  // namespace calibrant::core
