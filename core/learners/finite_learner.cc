#include "core/learners/finite_learner.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <utility>

#include "core/base/exp_vectors.h"
#include "core/base/portable_math.h"
#include "core/base/wide.h"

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

// A step of gradient descent with its own rate for each number:
//   theta = clip(theta + step / sqrt(1 + squares), -1, 1).
// A square root and a division take long, so two groups share each. They may be the same one.
// `values` are their h(x). Returns what each earned with its old thetas.
Pair StepThetas(Pair* first, Pair* second, Pair values, Pair rewards) {
  using Quad = double __attribute__((vector_size(2 * sizeof(Pair))));
  Quad a;
  Quad b;
  std::memcpy(&a, first, sizeof a);
  std::memcpy(&b, second, sizeof b);
  // The lanes are the two groups at the lower bucket, then at the upper one.
  const Quad gradient = __builtin_shufflevector(rewards, rewards, 0, 0, 1, 1) *
                        __builtin_shufflevector(values, values, 0, 1, 0, 1);
  Quad thetas = __builtin_shufflevector(a, b, 0, 4, 2, 6);
  const Quad gains = thetas * gradient;
  const Quad squares = __builtin_shufflevector(a, b, 1, 5, 3, 7) + gradient * gradient;
  const Quad sum = 1 + squares;
  const Quad norm = {std::sqrt(sum[0]), std::sqrt(sum[1]), std::sqrt(sum[2]), std::sqrt(sum[3])};
  thetas += kStepSize * gradient / norm;
  thetas = thetas < 1 ? thetas : 1;
  thetas = thetas > -1 ? thetas : -1;
  a = __builtin_shufflevector(thetas, squares, 0, 4, 2, 6);
  b = __builtin_shufflevector(thetas, squares, 1, 5, 3, 7);
  std::memcpy(first, &a, sizeof a);
  std::memcpy(second, &b, sizeof b);
  return __builtin_shufflevector(gains, gains, 0, 1) + __builtin_shufflevector(gains, gains, 2, 3);
}

}  // namespace

FiniteLearner::FiniteLearner(uint32_t buckets, uint32_t algorithm)
    : rows_(buckets), algorithm_(algorithm), lists_(kStepSize) {}

double FiniteLearner::ExponentOf(double reward) const {
  return std::min(std::max(rate_ * reward - shift_, -kMostExponent), kMostExponent);
}

double FiniteLearner::WeightOf(const Group& group) const { return Exp(ExponentOf(group.reward)); }

void FiniteLearner::PrefetchCells(const Context& context, uint32_t low) const {
  if (groups_.size() < kLeastGroupsToPrefetch) return;
  const BucketRows::Place lower = rows_.PlaceOf(low);
  for (const ActiveGroup& active : context.groups) lower.Prefetch(groups_[active.index].cells, 2);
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
  if (!lists_) return;
  lists_->AddGroup();
  EndListsIfFull();
}

Pair FiniteLearner::Tilt(const Context& context, uint32_t low) const {
  if (lists_) return TiltWithLists(context, low);
  PrefetchCells(context, low);
  Pair sum = Widely([&] {
    const BucketRows::Place lower = rows_.PlaceOf(low), upper = rows_.PlaceOf(low + 1);
    Pair bets = {};
    for (const auto& [index, value] : context.groups) {
      const Group& group = groups_[index];
      bets += lower.Firsts(group.cells, upper) * (groups_[group.hypothesis].weight * value);
    }
    return bets;
  });
  // Rounding in the normaliser must not take the mixture outside the unit cube.
  sum /= normaliser_;
  return Pair{std::clamp(sum[0], -1.0, 1.0), std::clamp(sum[1], -1.0, 1.0)};
}

double FiniteLearner::Step(std::span<const ActiveGroup> active, uint32_t low, Pair rewards) {
  const BucketRows::Place lower = rows_.PlaceOf(low), upper = rows_.PlaceOf(low + 1);
  std::array<Pair*, kStepGroups> cells;
  std::array<Group*, kStepGroups> hypotheses;
  std::array<double, kStepGroups> weights;
  Group* const groups = groups_.data();
  for (size_t i = 0; i < active.size(); ++i) {
    Group& group = groups[active[i].index];
    cells[i] = rows_.Touch(group.cells, lower, upper);
    PrefetchLine(cells[i]);
    PrefetchLine(cells[i] + 1);
    hypotheses[i] = &groups[group.hypothesis];
  }
  for (size_t i = 0; i < active.size(); i += 2) {
    const size_t next = std::min(i + 1, active.size() - 1);
    const Pair gains =
        StepThetas(cells[i], cells[next], Pair{active[i].value, active[next].value}, rewards);
    weights[i] = hypotheses[i]->reward += gains[0];
    if (next != i) weights[next] = hypotheses[next]->reward += gains[1];
  }
  for (size_t i = 0; i < active.size(); ++i) weights[i] = ExponentOf(weights[i]);
  ExpInPlace(std::span(weights).first(active.size()));
  double change = 0;
  for (size_t i = 0; i < active.size(); ++i) {
    change += weights[i] - std::exchange(hypotheses[i]->weight, weights[i]);
  }
  return change;
}

void FiniteLearner::Learn(const Context& context, const Reward& reward) {
  if (lists_) LendCells(context, reward.low);
  for (std::span<const ActiveGroup> rest = context.groups; !rest.empty();) {
    const size_t count = std::min(rest.size(), kStepGroups);
    normaliser_ += Widely([&] { return Step(rest.first(count), reward.low, reward.values); });
    rest = rest.subspan(count);
  }
  squares_ += reward.values[0] * reward.values[0] + reward.values[1] * reward.values[1];
  ++outcomes_;
  if (lists_) ListReward(context, reward);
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
  writer.EachGroup(groups_.size(), [this](uint32_t index, ByteWriter& out) {
    out.Fixed(groups_[index].reward);
    SaveRow(index, out);
  });
}

void FiniteLearner::Load(ByteReader& reader) {
  lists_.reset();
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
  return sizeof(*this) + groups_.capacity() * sizeof(Group) + rows_.MemoryBytes() +
         (lists_ ? lists_->MemoryBytes() : 0);
}

}  // namespace calibrant::core
