#include "core/measures/ranking.h"

#include <algorithm>
#include <cmath>
#include <span>

#include "core/base/gaps.h"
#include "core/measures/sum_vectors.h"

namespace calibrant::core {
namespace {

constexpr size_t kMergedPoints = 520;
// A point may grow so far past the share that it was merged to, so that a steady stream soon makes
// no new ones.
constexpr double kPointRoom = 1.1;
constexpr double kShareStep = 1.1;
// Less than this share of all weight is what rounding leaves of a kind that was taken back.
constexpr double kLeastKindShare = 1e-14;

Pair Magnitudes(Pair weights) { return weights < 0 ? -weights : weights; }

bool IsWithin(Pair weights, Pair most) { return weights[0] <= most[0] && weights[1] <= most[1]; }

}  // namespace

std::array<size_t, 4> Ranking::Nearest(const std::array<Ranking, 4>& rankings,
                                       const std::array<double, 4>& probabilities) {
  static constexpr std::array<double, 2> kOnlyPlace = {0, 4};
  std::array<std::span<const double>, 4> lists;
#pragma GCC unroll 4
  for (size_t i = 0; i < 4; ++i) {
    const std::vector<double>& points = rankings[i].points_;
    lists[i] = {points.size() < 2 ? kOnlyPlace.data() : points.data(),
                std::max<size_t>(points.size(), 2)};
  }
  const std::array<const double*, 4> low = FindGaps(lists, probabilities);
  std::array<size_t, 4> nearest = {};
#pragma GCC unroll 4
  for (size_t i = 0; i < 4; ++i) {
    const bool upper = low[i][1] - probabilities[i] < probabilities[i] - low[i][0];
    nearest[i] = low[i] - lists[i].data() + static_cast<size_t>(upper);
  }
  return nearest;
}

void Ranking::Add(size_t nearest, double probability, Pair weights) {
  total_ += weights;
  if (points_.empty()) return Insert(0, probability, weights);
  const Pair sum = weights_[nearest] + weights;
  if (IsWithin(Magnitudes(sum), total_ * (kPointRoom * share_)) ||
      points_[nearest] == probability) {
    weights_[nearest] = sum;
  } else {
    Insert(probability < points_[nearest] ? nearest : nearest + 1, probability, weights);
  }
}

[[gnu::noinline]] void Ranking::Insert(size_t index, double probability, Pair weights) {
  if (points_.size() == points_.capacity()) {
    const size_t room = std::min(2 * points_.size(), kMostPoints) + 1;
    points_.reserve(room);
    weights_.reserve(room);
  }
  points_.insert(points_.begin() + index, probability);
  weights_.insert(weights_.begin() + index, weights);
  if (points_.size() > kMostPoints) Merge();
}

size_t Ranking::EndOfRun(size_t first, Pair most) const {
  Pair sum = Magnitudes(weights_[first]);
  size_t end = first + 1;
  for (; end < points_.size(); ++end) {
    sum += Magnitudes(weights_[end]);
    if (!IsWithin(sum, most)) break;
  }
  return end;
}

// Joins neighbours up to about the least share that leaves kMergedPoints.
void Ranking::Merge() {
  Pair all = {};
  for (const Pair weights : weights_) all += Magnitudes(weights);
  const auto runs = [&] {
    size_t count = 0;
    for (size_t i = 0; i < points_.size(); i = EndOfRun(i, all * share_)) ++count;
    return count;
  };
  share_ = std::max(share_ / kShareStep, 1.0 / kMostPoints);
  while (runs() > kMergedPoints) share_ *= kShareStep;

  size_t kept = 0;
  for (size_t first = 0, end = 0; first < points_.size(); first = end, ++kept) {
    end = EndOfRun(first, all * share_);
    Pair sum = {};
    double mass = 0;
    double moment = 0;
    for (size_t i = first; i < end; ++i) {
      sum += weights_[i];
      // In proportion to its shares of the two kinds.
      const double own = std::abs(weights_[i][0]) * all[1] + std::abs(weights_[i][1]) * all[0];
      mass += own;
      moment += own * (points_[i] - points_[first]);
    }
    points_[kept] = std::min(points_[first] + (mass > 0 ? moment / mass : 0), points_[end - 1]);
    weights_[kept] = sum;
  }
  points_.resize(kept);
  weights_.resize(kept);
}

void Ranking::Scale(double factor) {
  total_ *= factor;
  for (Pair& weights : weights_) weights *= factor;
}

std::optional<double> Ranking::Auc() const {
  const double least = std::min(total_[0], total_[1]);
  if (least <= kLeastKindShare * std::max({total_[0], total_[1], 1.0e-100})) return std::nullopt;
  double zeros = 0;
  double pairs = 0;
  for (const Pair weights : weights_) {
    pairs += weights[1] * (zeros + weights[0] / 2);
    zeros += weights[0];
  }
  return std::clamp(pairs / total_[0] / total_[1], 0.0, 1.0);
}

void Ranking::Save(ByteWriter& writer) const {
  writer.Varint(points_.size());
  if (points_.empty()) return;
  writer.Fixed(share_);
  writer.Fixed(total_);
  writer.Array(std::span(points_));
  writer.Array(std::span(weights_));
}

void Ranking::Load(ByteReader& reader) {
  const auto load_weights = [&reader] {
    const double zeros = reader.DoubleIn(-kMostMeasuredSum, kMostMeasuredSum);
    return Pair{zeros, reader.DoubleIn(-kMostMeasuredSum, kMostMeasuredSum)};
  };
  points_.resize(reader.VarintUpTo(kMostPoints));
  weights_.resize(points_.size());
  if (points_.empty()) return;
  share_ = reader.DoubleIn(0, 2);
  total_ = load_weights();
  double least = 0;
  for (double& point : points_) least = point = reader.DoubleIn(least, 1);
  for (Pair& weights : weights_) weights = load_weights();
}

}  // namespace calibrant::core
