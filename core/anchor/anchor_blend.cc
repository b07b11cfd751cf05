#include "core/anchor/anchor_blend.h"

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace calibrant::core {
namespace {

// The score starts with most of the weight, so that a good one is left nearly alone.
constexpr Float8 kFirstShares = Float8::Of({0.65, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05});

// The parts of the adjustment on offer, and the first weight of each.
constexpr Float8 kParts = Float8::Of({0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1});
constexpr Float8 kFirstTrust = Float8::Of({0.5, 0.02, 0.02, 0.02, 0.02, 0.02, 0.02, 0.38});

// The part of the weights that is dealt out afresh at each outcome, so that a forecast that
// has lost for any length of time can win again as quickly. A smaller lead than this for each event
// goes unrewarded, so it is small until dispersion shows that the stream is restless.
constexpr float kCalmSwitchRate = 7e-6;
constexpr float kMostSwitchRate = 3e-4;
// Not back to the score, which would hold a restless stream away from any large correction.
constexpr Float8 kEqualShares = Float8::All(1.F / Float8::kCount);

constexpr float kRegressionPrior = 0.1;
constexpr float kRegressionForgetting = 1e-6;
// The regression takes small steps anyway, so it heeds only this part of the dispersion.
constexpr float kRegressionCaution = 0.3;

constexpr double kDispersionMemoryInDelays = 50;
// A bias that is yet to be corrected looks like dispersion too, and must not stop its own cure.
constexpr double kMostDispersion = 150;
constexpr double kMaxDispersionSum = 1e18;

float ClipLogit(float logit) { return std::min(std::max(logit, -kMaxLogit), kMaxLogit); }

float QuickSigmoid(float logit) { return Sigmoid(Float8::All(logit)).low[0]; }

Float8 Adjustments(const AnchorBlend::Memo& memo) {
  return kParts * (memo.adjusted - memo.mean) + memo.mean;
}

}  // namespace

AnchorBlend::Regression::Regression() {
  for (size_t i = 0; i < Float8::kCount; ++i) {
    std::array<float, Float8::kCount> row{};
    row[i] = kRegressionPrior;
    covariance[i] = Float8::Of(row);
  }
}

void AnchorBlend::Regression::Learn(Float8 inputs, float offset, float outcome, float weight) {
  static const Regression kPrior;
  Float8 reach;
  const auto input = inputs.values();
#pragma GCC unroll 8
  for (size_t i = 0; i < Float8::kCount; ++i) reach += covariance[i] * input[i];

  const float p = QuickSigmoid(ClipLogit(offset + Sum(weights * inputs)));
  const float curvature = weight * p * (1 - p);
  const float gain = 1 / (1 + curvature * std::max(0.F, Sum(reach * inputs)));
  weights = (weights + reach * (weight * (outcome - p) * gain)) * (1 - kRegressionForgetting / 2);

  const Float8 shrink = reach * std::sqrt(curvature * gain);
  const auto shrink_of = shrink.values();
#pragma GCC unroll 8
  for (size_t i = 0; i < Float8::kCount; ++i) {
    covariance[i] +=
        (kPrior.covariance[i] - covariance[i]) * kRegressionForgetting - shrink * shrink_of[i];
  }
  // Rounding can leave a covariance that is not positive, which would then grow without bound.
  if (!IsSound()) *this = kPrior;
}

bool AnchorBlend::Regression::IsSound() const {
  Float8 squares;
#pragma GCC unroll 8
  for (const Float8& row : covariance) squares += row * row;
  return Within(squares, 0, 1) && Within(weights, -100, 100);
}

void AnchorBlend::Dispersion::Learn(double error, double variance, double delay) {
  const double step = 1 / (1 + delay);
  const double keep = 1 - step;
  const double remember = 1 - step / kDispersionMemoryInDelays;
  const auto bound = [](double x) { return std::clamp(x, -kMaxDispersionSum, kMaxDispersionSum); };
  recent_error = bound(recent_error * keep + error);
  recent_variance = bound(recent_variance * keep * keep + variance);
  observed = bound(observed * remember + recent_error * recent_error * step);
  expected = bound(expected * remember + recent_variance * step);
  value = static_cast<float>(
      std::clamp((observed + 1) / (expected + 1), 1.0, std::min(1 + delay, kMostDispersion)));
}

bool AnchorBlend::IsValid(const Memo& memo) {
  return Within(Float8::Of(memo.forecasts), -kMaxLogit, kMaxLogit) &&
         std::abs(memo.score) <= kMaxLogit && std::abs(memo.mean) <= kMaxLogit &&
         std::abs(memo.adjusted) <= kMaxLogit;
}

AnchorBlend::AnchorBlend() : shares_(kFirstShares), trust_(kFirstTrust) {}

void AnchorBlend::Predict(Float8 forecasts, Side side, Memo* memo) const {
  memo->forecasts = forecasts.values();
  // A mean of probabilities, which is the more cautious where the forecasts disagree.
  const float mean = Mean(Sigmoid(forecasts * side.sign));
  memo->mean = side.sign * ClipLogit(Log(Float8::All(mean / std::max(1 - mean, 1e-7F))).low[0]);
  memo->adjusted = ClipLogit(memo->mean + Sum(regression_.weights * (forecasts - memo->mean)));
}

float AnchorBlend::Logit(const Memo& memo) const {
  return memo.mean + Sum(trust_ * kParts) * (memo.adjusted - memo.mean);
}

double AnchorBlend::Probability(const Memo& memo, Side side) const {
  const float mean = Sum(trust_ * Sigmoid(Adjustments(memo) * side.sign)) / Sum(trust_);
  return side.Outcome(std::min<double>(mean, 1 - 1e-7));
}

void AnchorBlend::Learn(const Memo& memo, Side side, float outcome, float weight, double delay,
                        float pace) {
  const Float8 forecasts = Float8::Of(memo.forecasts) * side.sign;
  const Float8 adjustments = Adjustments(memo) * side.sign;
  const float mean = memo.mean * side.sign;
  const float y = side.Outcome(outcome);
  const float evidence = weight / dispersion();
  const float switch_rate = pace * std::min(kCalmSwitchRate * dispersion(), kMostSwitchRate);
  regression_.Learn(forecasts - mean, mean, y,
                    weight / (1 + kRegressionCaution * (dispersion() - 1)));
  const double p = QuickSigmoid(Sum(trust_ * adjustments));
  dispersion_.Learn(side.sign * weight * (y - p), weight * weight * p * (1 - p), delay);
  shares_ = Reweigh(shares_, kEqualShares, forecasts, y, evidence, switch_rate);
  trust_ = Reweigh(trust_, kFirstTrust, adjustments, y, evidence, switch_rate);
}

void AnchorBlend::Save(ByteWriter* writer) const {
  writer->Fixed(shares_);
  writer->Fixed(regression_);
  writer->Fixed(trust_);
  writer->Fixed(dispersion_.recent_error);
  writer->Fixed(dispersion_.recent_variance);
  writer->Fixed(dispersion_.observed);
  writer->Fixed(dispersion_.expected);
  writer->Fixed(dispersion_.value);
}

void AnchorBlend::Load(ByteReader* reader) {
  shares_ = reader->Fixed<Float8>();
  regression_ = reader->Fixed<Regression>();
  trust_ = reader->Fixed<Float8>();
  dispersion_.recent_error = reader->DoubleIn(-kMaxDispersionSum, kMaxDispersionSum);
  dispersion_.recent_variance = reader->DoubleIn(0, kMaxDispersionSum);
  dispersion_.observed = reader->DoubleIn(0, kMaxDispersionSum);
  dispersion_.expected = reader->DoubleIn(0, kMaxDispersionSum);
  dispersion_.value = reader->Fixed<float>();
  reader->Require(AreShares(shares_) && AreShares(trust_) && regression_.IsSound() &&
                  dispersion_.value >= 1 && dispersion_.value <= kMostDispersion);
}

}  // namespace calibrant::core
