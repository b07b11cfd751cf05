#include "core/measures/significance.h"

#include <cmath>

#include "core/base/portable_math.h"

namespace calibrant::core {
namespace {

// Taking the largest weight as 1.
double UnitVariance(const Walk& walk) {
  return std::clamp(walk.variance / walk.heaviest / walk.heaviest, 1e-30, 1e30);
}

// Bennett's inequality bounds the chance of such an excess by Exp(-surprise).
double Surprise(double excess, double variance) {
  return (variance + excess) * Log(1 + excess / variance) - excess;
}

}  // namespace

double Sigmas(const Walk& walk) {
  return walk.variance > 0 ? walk.range / std::sqrt(walk.variance) : 0;
}

bool HasEnoughVariance(const Walk& walk) {
  return walk.variance > 0 && walk.variance >= kLeastEvidence * walk.heaviest * walk.heaviest;
}

bool HasEnoughExcess(const Walk& walk) {
  return walk.variance > 0 && walk.range - walk.slack >= kLeastEvidence * walk.heaviest;
}

double NetSigmas(const Walk& walk) {
  if (walk.range <= walk.slack || walk.variance <= 0 || walk.heaviest <= 0) return 0;
  const double excess = std::min((walk.range - walk.slack) / walk.heaviest, 1e30);
  return std::sqrt(2 * std::max(0.0, Surprise(excess, UnitVariance(walk))));
}

double RangeAt(const Walk& walk, double sigmas) {
  constexpr int kNewtonSteps = 6;
  if (walk.heaviest <= 0) return walk.slack;
  const double variance = UnitVariance(walk);
  const double wanted = sigmas * sigmas / 2;
  // Bernstein's bound lies above the answer, and from there every step comes nearer.
  double excess = wanted / 3 + std::sqrt(wanted * wanted / 9 + 2 * wanted * variance);
  for (int step = 0; step < kNewtonSteps && excess > 1e-4 * variance; ++step) {
    excess -= (Surprise(excess, variance) - wanted) / Log(1 + excess / variance);
  }
  return walk.slack + excess * walk.heaviest;
}

double NoiseSigmas(double groups, double chance) {
  // The range of a Brownian path passes z about 8 times as often as a normal variable does, and
  // that is under Exp(-z * z / 2) * 3.2 / z. The last factor matters only while it is above 1.
  const double square = 2 * Log(std::max(groups, 1.0) / chance);
  return std::sqrt(square + std::max(0.0, Log(3.2 * 3.2 / square)));
}

}  // namespace calibrant::core
