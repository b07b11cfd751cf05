#include "core/learners/reduction.h"

#include <algorithm>
#include <cmath>

#include "core/learners/halfspace.h"

namespace calibrant::core {
namespace {

constexpr double kLeastPullStrength = 0.015;
// The tilt moves a prediction by tilt / pull, which is far too much beside a small probability or
// on a young stream. There the pull is raised, so that the logit moves by at most the groups' mean
// bet over a stiffness, which is 1 + kShareStiffness * a + kYoungStiffness / sqrt(t).
constexpr double kShareStiffness = 4;
constexpr double kYoungStiffness = 6;
// A bet goes stale as its outcomes wait. Beyond this delay the pull grows in proportion to it.
constexpr double kStaleDelay = 1'000;
constexpr double kLeastAnchorVariance = 1e-6;
constexpr double kWeightDecay = 0.999;
// The scaling stays under 16.4 by itself, except from a damaged state.
constexpr double kMostRelativeWeight = 17;

}  // namespace

double Reduction::Pull(uint64_t number, double active_share, double anchor) const {
  if (!pulled_) return 0;
  const auto time = static_cast<double>(number);
  const double root = std::sqrt(time);
  const double lag = algorithm_ >= 2 ? delay_ * (1 + delay_ / kStaleDelay) : delay_;
  // The fewer the groups, the less their noise averages out in the tilt.
  const double wanted =
      std::max(kLeastPullStrength * std::sqrt(1 + 0.4 * lag), active_share) * root;
  const double affordable = std::sqrt(time * (1 + delay_)) - spent_;
  const double pull = std::max(0.0, std::min(wanted, affordable));
  // At the oracle's choice, pull * |mean - anchor| is at most the tilt, which is at most 1. So a
  // round spends at most 1, however hard the pull is.
  if (algorithm_ < 2 || affordable < 1) return pull;
  const double variance = std::max(anchor * (1 - anchor), kLeastAnchorVariance);
  const double stiffness_by_root = (1 + kShareStiffness * active_share) * root + kYoungStiffness;
  return pull * std::max(1.0, stiffness_by_root / (variance * time));
}

[[gnu::flatten]] Choice Reduction::Choose(const Context& context, double anchor, uint64_t number,
                                          uint32_t groups) const {
  const Grid& grid = *grid_;
  const double target = grid.Clip(anchor);
  const double pull = Pull(number, static_cast<double>(context.groups.size()) / groups, target);
  const Split split = HalfspaceOracle(grid, grid.Locate(target).low, [&](uint32_t low) {
    return learner_->Tilt(context, low) + pull * (target - Pair{grid[low], grid[low + 1]});
  });
  return {split, pull, target};
}

double Reduction::RelativeWeight(double weight) {
  weight_sum_ = kWeightDecay * weight_sum_ + weight;
  typical_weight_ += (weight - typical_weight_) * (weight / weight_sum_);
  return PeekWeight(weight);
}

double Reduction::PeekWeight(double weight) const {
  return weight_sum_ == 0 ? 1 : weight / std::max(typical_weight_, weight / kMostRelativeWeight);
}

[[gnu::flatten]] double Reduction::Learn(const Context& context, const Choice& choice,
                                         double outcome, double weight, uint64_t waited) {
  const Grid& grid = *grid_;
  const auto [low, upper] = choice.split;
  const double relative = RelativeWeight(weight);
  const Pair residuals = outcome - Pair{grid[low], grid[low + 1]};
  learner_->Learn(context, {low, relative * Pair{1 - upper, upper} * residuals});

  const double mean = grid.Mean(choice.split);
  spent_ += relative * choice.pull * (mean - choice.anchor) * (outcome - mean);
  ++outcomes_;
  delay_ += (static_cast<double>(waited) - delay_) / static_cast<double>(outcomes_);
  return relative;
}

void Reduction::Correct(const Context& context, Split split, double ones, double weight) {
  const Pair residuals = ones - weight * Pair{(*grid_)[split.low], (*grid_)[split.low + 1]};
  learner_->Learn(context, {split.low, Pair{1 - split.upper, split.upper} * residuals});
}

void Reduction::Save(ByteWriter& writer) const {
  writer.Varint(outcomes_);
  for (const double number : {delay_, spent_, weight_sum_, typical_weight_}) writer.Fixed(number);
  learner_->Save(writer);
}

void Reduction::Load(ByteReader& reader) {
  outcomes_ = reader.VarintUpTo(INT64_MAX);
  delay_ = reader.DoubleIn(0, 1e19);
  spent_ = reader.DoubleIn(-1e40, 1e40);
  weight_sum_ = reader.DoubleIn(0, 2 * kMostWeight / (1 - kWeightDecay));
  typical_weight_ = reader.DoubleIn(0, 2 * kMostWeight);
  learner_->Load(reader);
}

}  // namespace calibrant::core
