#include "core/finite_learner.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/portable_math.h"

namespace calibrant::core {
namespace {

constexpr double kStepSize = 0.3;

// Outside these, updates by differences would lose the normaliser's precision.
constexpr double kLeastNormaliser = 1e-3;
constexpr double kMostNormaliser = 1e9;

// Far beyond any real sum, and so large that adding a round's share changes nothing.
constexpr double kMostLearnedSum = 1e20;

// A weight is never zero or infinite, so neither is their sum.
constexpr double kMostExponent = 300;

}  // namespace

double FiniteLearner::ExponentOf(const Group& group) const {
  return std::min(std::max(rate_ * group.reward - shift_, -kMostExponent), kMostExponent);
}

double FiniteLearner::WeightOf(const Group& group) const { return Exp(ExponentOf(group)); }

void FiniteLearner::PrefetchCells(const Context& context, uint32_t low) const {
  if (groups_.size() < kLeastGroupsToPrefetch) return;
  for (const ActiveGroup& active : context.groups) rows_.Prefetch(groups_[active.index].cells, low);
}

void FiniteLearner::AddGroup(bool joins_previous) {
  Group group;
  if (joins_previous) {
    group.hypothesis = groups_.back().hypothesis;
  } else {
    group.hypothesis = groups_.size();
    group.weight = WeightOf(group);
    normaliser_ += group.weight;
    ++hypotheses_;
  }
  groups_.push_back(std::move(group));
}

Pair FiniteLearner::Tilt(const Context& context, uint32_t low) const {
  PrefetchCells(context, low);
  Pair sum = {};
  for (const auto [index, value] : context.groups) {
    const Group& group = groups_[index];
    const Pair theta = {rows_.Get(group.cells, low)[0], rows_.Get(group.cells, low + 1)[0]};
    sum += theta * (groups_[group.hypothesis].weight * value);
  }
  // Rounding in the normaliser must not take the mixture outside the unit cube.
  sum /= normaliser_;
  return Pair{std::clamp(sum[0], -1.0, 1.0), std::clamp(sum[1], -1.0, 1.0)};
}

void FiniteLearner::Learn(const Context& context, const Reward& reward) {
  constexpr Pair kOne = {1, 1};
  PrefetchCells(context, reward.low);
  for (const auto [index, value] : context.groups) {
    Group& group = groups_[index];
    Pair* cells = rows_.Touch(group.cells, reward.low, reward.low + 1);
    const Pair gradient = reward.values * value;
    const Pair gain = Pair{cells[0][0], cells[1][0]} * gradient;
    const Pair squares = Pair{cells[0][1], cells[1][1]} + gradient * gradient;
    const Pair norm = {std::sqrt(1 + squares[0]), std::sqrt(1 + squares[1])};
    Pair theta = Pair{cells[0][0], cells[1][0]} + kStepSize * gradient / norm;
    theta = theta < kOne ? theta : kOne;
    theta = theta > -kOne ? theta : -kOne;
    cells[0] = Pair{theta[0], squares[0]};
    cells[1] = Pair{theta[1], squares[1]};
    groups_[group.hypothesis].reward += gain[0] + gain[1];
  }
  weights_.resize(context.groups.size());
  for (size_t i = 0; i < weights_.size(); ++i) {
    weights_[i] = ExponentOf(groups_[groups_[context.groups[i].index].hypothesis]);
  }
  ExpInPlace(weights_);
  double change = 0;
  for (size_t i = 0; i < weights_.size(); ++i) {
    Group& hypothesis = groups_[groups_[context.groups[i].index].hypothesis];
    change += weights_[i] - std::exchange(hypothesis.weight, weights_[i]);
  }
  normaliser_ += change;
  squares_ += reward.values[0] * reward.values[0] + reward.values[1] * reward.values[1];
  ++outcomes_;
  if (outcomes_ >= retune_at_ || normaliser_ < kLeastNormaliser || normaliser_ > kMostNormaliser) {
    Retune();
  }
}

// The one step that visits every group. It comes about 11 times as the outcomes double.
void FiniteLearner::Retune() {
  retune_at_ = outcomes_ + outcomes_ / 16 + 1;
  rate_ = std::sqrt(Log(static_cast<double>(hypotheses_) + 1) / squares_);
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
