#include "core/measures/comparison.h"

#include <algorithm>
#include <cmath>

#include "core/base/portable_math.h"
#include "core/measures/significance.h"
#include "core/measures/sum_vectors.h"

namespace calibrant::core {
namespace {

constexpr double kLeastGainOutcomes = 30;
constexpr double kGainDeviate = 1.96;
// Before a rare outcome has come, the gains vary little and yet prove nothing. So their variance is
// taken as if so many more outcomes had gone the other way.
constexpr double kUnseenOutcomes = 3;
constexpr double kMostGain = 14;  // Above the largest log loss.

Pair WeightsByKind(const Compared& event, Window window) {
  return Pair{1 - event.outcome, event.outcome} * event.weights[window];
}

}  // namespace

Comparison::Sums Comparison::SumsOf(const Compared& event) {
  const double drawn = ClipForScoring(event.drawn);
  const double score = ClipForScoring(*event.score);
  const double stake = Log(drawn * (1 - score) / (score * (1 - drawn)));
  const Pair squares = event.weights * event.weights;
  return {event.weights,        event.weights * event.gain,          squares,
          squares * event.gain, squares * (event.gain * event.gain), squares * (stake * stake)};
}

void Comparison::Rank(const Compared& event, const std::array<Pair, 2>& weights) {
  const double score = event.score.value_or(0);
  const std::array probabilities = {event.mean, event.mean, score, score};
  const std::array<size_t, 4> nearest = Ranking::Nearest(rankings_, probabilities);
  for (size_t i = 0; i < (event.score ? 4 : 2); ++i) {
    rankings_[i].Add(nearest[i], probabilities[i], weights[i % 2]);
  }
}

void Comparison::Add(const Compared& event) {
  Rank(event, {WeightsByKind(event, kLifetime), WeightsByKind(event, kRecent)});
  if (!event.score) return;
  const Sums added = SumsOf(event);
  for (size_t i = 0; i < kSums; ++i) sums_[i] += added[i];
}

void Comparison::Replace(const Compared& before, const Compared& after) {
  Rank(after, {WeightsByKind(after, kLifetime) - WeightsByKind(before, kLifetime),
               WeightsByKind(after, kRecent) - WeightsByKind(before, kRecent)});
  if (!after.score) return;
  const Sums taken = SumsOf(before);
  const Sums added = SumsOf(after);
  for (size_t i = 0; i < kSums; ++i) {
    sums_[i] = IsSigned(i) ? sums_[i] + (added[i] - taken[i])
                           : WithTermReplaced(sums_[i], taken[i], added[i]);
  }
}

void Comparison::ScaleRecent(double factor) {
  for (const Source source : {kCalibrated, kScore}) rankings_[2 * source + kRecent].Scale(factor);
  for (size_t i = 0; i < kSums; ++i) sums_[i][kRecent] *= i < kSquare ? factor : factor * factor;
}

std::optional<Gain> Comparison::GainOf(Window window) const {
  const auto sum = [&](Sum which) { return sums_[which][window]; };
  if (sum(kSquare) <= 0) return std::nullopt;
  const double weight2 = sum(kWeight) * sum(kWeight);
  const double outcomes = weight2 / sum(kSquare);
  if (outcomes < kLeastGainOutcomes) return std::nullopt;
  const double mean = std::clamp(sum(kGain) / sum(kWeight), -kMostGain, kMostGain);
  const double seen = sum(kSquareGain2) - 2 * mean * sum(kSquareGain) + mean * mean * sum(kSquare);
  const double unseen = kUnseenOutcomes * sum(kSquareStake2) / outcomes;
  const double reach =
      std::min(kGainDeviate * std::sqrt((std::max(seen, 0.0) + unseen) / weight2), 2 * kMostGain);
  return Gain{mean, mean - reach, mean + reach};
}

void Comparison::Save(ByteWriter& writer) const {
  for (const Ranking& ranking : rankings_) ranking.Save(writer);
  writer.Fixed(sums_);
}

void Comparison::Load(ByteReader& reader) {
  for (Ranking& ranking : rankings_) ranking.Load(reader);
  for (size_t i = 0; i < kSums; ++i) {
    for (const Window window : {kLifetime, kRecent}) {
      sums_[i][window] = reader.DoubleIn(IsSigned(i) ? -kMostMeasuredSum : 0, kMostMeasuredSum);
    }
  }
}

size_t Comparison::MemoryBytes() const {
  size_t bytes = 0;
  for (const Ranking& ranking : rankings_) bytes += ranking.MemoryBytes();
  return bytes;
}

}  // namespace calibrant::core
