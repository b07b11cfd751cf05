#include "core/measures/significance.h"

#include <cmath>

#include "core/base/portable_math.h"

namespace calibrant::core {

double Sigmas(const Walk& walk) {
  return walk.variance > 0 ? walk.range / std::sqrt(walk.variance) : 0;
}

bool HasEnoughVariance(const Walk& walk) {
  return walk.variance > 0 && walk.variance >= 10 * walk.heaviest * walk.heaviest;
}

double NetSigmas(const Walk& walk) {
  if (walk.range <= walk.slack || walk.variance <= 0 || walk.heaviest <= 0) return 0;
  const double excess = std::min((walk.range - walk.slack) / walk.heaviest, 1e30);
  const double variance = std::clamp(walk.variance / walk.heaviest / walk.heaviest, 1e-30, 1e30);
  // Bennett's inequality bounds the chance of such an excess by Exp(-surprise).
  const double surprise = (variance + excess) * Log(1 + excess / variance) - excess;
  return std::sqrt(2 * std::max(0.0, surprise));
}

double NoiseSigmas(double groups, double chance) {
  // The range of a Brownian path passes z about 8 times as often as a normal variable does, and
  // that is under Exp(-z * z / 2) for every z above 3.2.
  return std::sqrt(2 * Log(std::max(groups, 1.0) / chance));
}

}  // namespace calibrant::core
