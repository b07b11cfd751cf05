#include "core/learners/finite_learner.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "core/base/exp_vectors.h"
#include "core/base/portable_math.h"
#include "core/learners/theta_vectors.h"

namespace calibrant::core {
namespace {

constexpr double kStepSize = 0.3;
// How many groups step together. It fixes the order of a sum, and so the answers' last bits.
constexpr size_t kStepGroups = 64;

// Outside these, updates by differences would lose the normaliser's precision.
constexpr double kLeastNormaliser = 1e-3;
constexpr double kMostNormaliser = 1e9;

// Far beyond any real sum, and so large that adding a round's share changes nothing.
constexpr double kMostLearnedSum = 1e20;

// A weight is never zero or infinite, so neither is their sum.
constexpr double kMostExponent = 300;

}  // namespace

double FiniteLearner::ExponentOf(double reward) const {
  return std::min(std::max(rate_ * reward - shift_, -kMostExponent), kMostExponent);
}

double FiniteLearner::WeightOf(const Group& group) const { return Exp(ExponentOf(group.reward)); }

void FiniteLearner::PrefetchCells(const Context& context, uint32_t low) const {
  if (groups_.size() < kLeastGroupsToPrefetch) return;
  const BucketRows::Place lower = rows_.PlaceOf(low), upper = rows_.PlaceOf(low + 1);
  for (const ActiveGroup& active : context.groups) {
    lower.Prefetch(groups_[active.index].cells);
    upper.Prefetch(groups_[active.index].cells);
  }
}

// Zero, or the reward that has the mean weight if that is less. Otherwise each new group would take
// over from old ones that had all lost, and Hedge would pay for their losses again.
double FiniteLearner::JoiningReward() const {
  if (algorithm_ < 2 || rate_ == 0) return 0;
  const double exponent = shift_ + Log(normaliser_ / static_cast<double>(hypotheses_));
  return std::clamp(exponent / rate_, -kMostLearnedSum, 0.0);
}

void FiniteLearner::AddGroup(bool joins_previous) {
  Group group;
  if (joins_previous) {
    group.hypothesis = groups_.back().hypothesis;
  } else {
    group.hypothesis = groups_.size();
    group.reward = JoiningReward();
    group.weight = WeightOf(group);
    normaliser_ += group.weight;
    log_hypotheses_ = Log(static_cast<double>(++hypotheses_) + 1);
  }
  AddItem(groups_) = std::move(group);
}

Pair FiniteLearner::Tilt(const Context& context, uint32_t low) const {
  PrefetchCells(context, low);
  const BucketRows::Place lower = rows_.PlaceOf(low), upper = rows_.PlaceOf(low + 1);
  Pair sum = {};
  ForEachActive(context.groups, [&](uint32_t index, double value) {
    const Group& group = groups_[index];
    const auto [below, above] = lower.GetBoth(group.cells, upper);
    sum += Pair{below[0], above[0]} * (groups_[group.hypothesis].weight * value);
  });
  // Rounding in the normaliser must not take the mixture outside the unit cube.
  sum /= normaliser_;
  return Pair{std::clamp(sum[0], -1.0, 1.0), std::clamp(sum[1], -1.0, 1.0)};
}

// A square root and a division take long, so they are done side by side, between gathering the
// groups' numbers and putting them back.
double FiniteLearner::Step(std::span<const ActiveGroup> active, uint32_t low, Pair rewards) {
  if (active.empty()) return 0;
  const BucketRows::Place lower = rows_.PlaceOf(low), upper = rows_.PlaceOf(low + 1);
  std::array<Pair*, kStepGroups> cells;
  std::array<Group*, kStepGroups> hypotheses;
  std::array<Pair, kStepGroups> thetas, squares, steps;
  std::array<double, kStepGroups> weights;
  Group* const groups = groups_.data();
  for (size_t i = 0; i < active.size(); ++i) {
    Group& group = groups[active[i].index];
    Pair* const cell = cells[i] = rows_.Touch(group.cells, lower, upper);
    const Pair gradient = rewards * active[i].value;
    thetas[i] = Pair{cell[0][0], cell[1][0]};
    squares[i] = Pair{cell[0][1], cell[1][1]} + gradient * gradient;
    steps[i] = kStepSize * gradient;
    const Pair gain = thetas[i] * gradient;
    hypotheses[i] = &groups[group.hypothesis];
    hypotheses[i]->reward += gain[0] + gain[1];
    weights[i] = hypotheses[i]->reward;
  }
  StepThetas(std::span(steps).first(active.size()), squares.data(), thetas.data());
  for (size_t i = 0; i < active.size(); ++i) weights[i] = ExponentOf(weights[i]);
  ExpInPlace(std::span(weights).first(active.size()));
  double change = 0;
  for (size_t i = 0; i < active.size(); ++i) {
    cells[i][0] = Pair{thetas[i][0], squares[i][0]};
    cells[i][1] = Pair{thetas[i][1], squares[i][1]};
    change += weights[i] - std::exchange(hypotheses[i]->weight, weights[i]);
  }
  return change;
}

void FiniteLearner::Learn(const Context& context, const Reward& reward) {
  PrefetchCells(context, reward.low);
  for (std::span<const ActiveGroup> rest = context.groups; !rest.empty();) {
    const size_t count = std::min(rest.size(), kStepGroups);
    normaliser_ += Step(rest.first(count), reward.low, reward.values);
    rest = rest.subspan(count);
  }
  squares_ += reward.values[0] * reward.values[0] + reward.values[1] * reward.values[1];
  ++outcomes_;
  if (NeedsRetuning()) Retune();
}

bool FiniteLearner::NeedsRetuning() const {
  // After a long calm, Q can grow many times over within a sixteenth of the outcomes.
  const bool too_fast = algorithm_ >= 2 && rate_ * rate_ * squares_ > 2 * log_hypotheses_;
  return too_fast || outcomes_ >= retune_at_ || normaliser_ < kLeastNormaliser ||
         normaliser_ > kMostNormaliser;
}

// The one step that visits every group. It comes about 11 times as the outcomes double.
void FiniteLearner::Retune() {
  retune_at_ = outcomes_ + outcomes_ / 16 + 1;
  const double tuned = std::sqrt(log_hypotheses_ / squares_);
  rate_ = algorithm_ >= 2 && rate_ > 0 ? std::min(rate_, tuned) : tuned;
  shift_ = 0;
  for (const Group& group : groups_) shift_ = std::max(shift_, rate_ * group.reward);
  normaliser_ = 0;
  for (size_t index = 0; index < groups_.size(); ++index) {
    Group& group = groups_[index];
    if (group.hypothesis != index) continue;
    group.weight = WeightOf(group);
    normaliser_ += group.weight;
  }
}

void FiniteLearner::Save(ByteWriter& writer) const {
  writer.Varint(outcomes_);
  writer.Varint(retune_at_);
  for (const double number : {squares_, rate_, shift_, normaliser_}) writer.Fixed(number);
  for (const Group& group : groups_) {
    writer.Fixed(group.reward);
    rows_.Save(group.cells, writer);
  }
}

void FiniteLearner::Load(ByteReader& reader) {
  outcomes_ = reader.VarintUpTo(INT64_MAX);
  retune_at_ = reader.Varint();
  squares_ = reader.DoubleIn(1, kMostLearnedSum);
  rate_ = reader.DoubleIn(0, 10);
  shift_ = reader.DoubleIn(0, 10 * kMostLearnedSum);
  normaliser_ = reader.DoubleIn(Exp(-kMostExponent), 2 * kMostNormaliser);
  for (Group& group : groups_) {
    group.reward = reader.DoubleIn(-kMostLearnedSum, kMostLearnedSum);
    group.weight = WeightOf(group);
    rows_.Load(reader, Pair{-1, 0}, Pair{1, kMostLearnedSum}, group.cells);
  }
}

size_t FiniteLearner::MemoryBytes() const {
  return sizeof(*this) + groups_.capacity() * sizeof(Group) + rows_.MemoryBytes();
}

}  // namespace calibrant::core
