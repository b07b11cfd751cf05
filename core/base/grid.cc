#include "core/base/grid.h"

#include <algorithm>
#include <numbers>

#include "core/base/gaps.h"
#include "core/base/portable_math.h"

namespace calibrant::core {

std::vector<double> ArcsineGrid(uint32_t points) {
  std::vector<double> grid(points);
  for (uint32_t i = 0; i < points; ++i) {
    const double sine = Sin(std::numbers::pi * (i + 0.5) / (2.0 * points));
    grid[i] = sine * sine;
  }
  return grid;
}

std::vector<double> UniformGrid(uint32_t points) {
  std::vector<double> grid(points);
  for (uint32_t i = 0; i < points; ++i) grid[i] = i / (points - 1.0);
  return grid;
}

std::vector<double> LogitGrid(uint32_t points, double min, double max) {
  std::vector<double> grid = UniformGrid(points);
  for (double& point : grid) point = Sigmoid(Logit(min) + point * (Logit(max) - Logit(min)));
  grid.front() = min;
  grid.back() = max;
  return grid;
}

std::vector<double> TaperedGrid() {
  constexpr double kLowest = 1e-6;
  constexpr uint32_t kReplaced = 3;
  constexpr uint32_t kTail = kReplaced + (kTaperedGridPoints - kDefaultGridPoints) / 2;
  // A rarer outcome has more log loss for each unit of variance, and so can afford a wider step.
  constexpr double kWidening = 0.2;

  const std::vector<double> arcsine = ArcsineGrid(kDefaultGridPoints);
  std::vector<double> grid(kTaperedGridPoints);
  std::copy(arcsine.begin() + kReplaced, arcsine.end() - kReplaced, grid.begin() + kTail);
  const double span = Log(arcsine[kReplaced] / kLowest);
  for (uint32_t i = 0; i < kTail; ++i) {
    const double part = static_cast<double>(i) / kTail;
    grid[i] = kLowest * Exp(span * part * (1 + kWidening * (1 - part)));
    grid[kTaperedGridPoints - 1 - i] = 1 - grid[i];
  }
  return grid;
}

uint32_t GridPointsForHorizon(uint64_t horizon, int root) {
  const auto power = [root](uint64_t base) {
    uint64_t product = 1;
    for (int i = 0; i < root; ++i) product *= base;
    return product;
  };
  uint32_t steps = 1;
  while (steps + 1 < kMaxGridPoints && power(steps) < horizon) ++steps;
  return steps + 1;
}

double Grid::Clip(double probability) const {
  return std::clamp(probability, points_.front(), points_.back());
}

Split Grid::Locate(double probability) const {
  const double clipped = Clip(probability);
  const auto low = static_cast<uint32_t>(FindGaps<1>({points_}, {clipped})[0] - points_.data());
  return {low, (clipped - points_[low]) / (points_[low + 1] - points_[low])};
}

double Grid::Mean(const Split& split) const {
  const double low = points_[split.low];
  const double high = points_[split.low + 1];
  return std::clamp((1 - split.upper) * low + split.upper * high, low, high);
}

double Grid::Slack(uint32_t bucket) const {
  const double below = bucket > 0 ? points_[bucket] - points_[bucket - 1] : 0;
  const double above = bucket + 1 < size() ? points_[bucket + 1] - points_[bucket] : 0;
  return std::max(below, above) / 2;
}

double Grid::Gap() const {
  double half = std::max(points_.front(), 1 - points_.back());
  for (uint32_t bucket = 0; bucket < size(); ++bucket) half = std::max(half, Slack(bucket));
  return 2 * half;
}

}  // namespace calibrant::core
