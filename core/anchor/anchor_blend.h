// Combines the anchor's eight forecasts into one. All forecasts here are logits.
//
// Each is judged by what it said at the time of the prediction, so a correction that learns fast
// earns nothing from knowledge that came too late to use. There are three steps:
//
//   1. A mean, weighted by how well each forecast has done. It finds the best single one quickly.
//   2. An adjustment: a logistic regression on how the forecasts differ from that mean. It finds
//      combinations that beat each of them, such as a slow forecast plus a third of a fast one.
//   3. A second weighted mean, of no adjustment, part of it and all of it, so that the cost of
//      learning the regression is not paid where it has nothing to find.

#ifndef CALIBRANT_CORE_ANCHOR_ANCHOR_BLEND_H_
#define CALIBRANT_CORE_ANCHOR_ANCHOR_BLEND_H_

#include <array>
#include <cmath>

#include "core/base/bytes.h"
#include "core/base/float8.h"

namespace calibrant::core {

// The logit of 1 - 1e-6. No forecast is more certain than this.
inline constexpr float kMaxLogit = 13.8155F;

// Bayes' rule, with the likelihood of each forecast raised to the power `weight`.
[[gnu::always_inline]] inline Float8 Reweigh(Float8 shares, Float8 dealt, Float8 forecasts,
                                             float outcome, float weight, float switch_rate) {
  const Float8 fit = forecasts * outcome - Log(Exp(forecasts) + 1);
  // The floor keeps the products normal numbers.
  const Float8 earned = shares * Exp(Max(fit * weight, Float8::All(-60)));
  return earned * ((1 - switch_rate) / Sum(earned)) + dealt * switch_rate;
}

inline bool AreShares(Float8 shares) {
  return Within(shares, 1e-12, 1) && std::abs(Sum(shares) - 1) < 1e-3;
}

// Floats are coarse near 1. So a likely outcome is worked out as its unlikely opposite, whose
// logits have the other sign. Algorithm 1 always takes the default side.
// Nothing here branches on the side, which the processor could not guess.
struct Side {
  // The sign is -1 for a logit above 0.
  static Side Of(float logit) { return {std::copysign(1.F, 0 - logit)}; }

  // `outcome` as it is, or else one less it.
  template <typename Number>
  Number Outcome(Number outcome) const {
    return (sign - 1) * -0.5F + sign * outcome;
  }

  float sign = 1;
};

// A pace is how much of a usual outcome's switching between forecasts this one brings, up to 1.
inline constexpr float kLeastPace = 1e-4;

class AnchorBlend {
 public:
  // What was said at the time of a prediction.
  struct Memo {
    std::array<float, Float8::kCount> forecasts{};  // The first is the caller's score.
    float score = 0;  // Its logit as it was given, which only the Anchor uses.
    float mean = 0;
    float adjusted = 0;
  };

  static bool IsValid(const Memo& memo);

  AnchorBlend();

  // Takes `forecasts`, which are within kMaxLogit of 0, through steps 1 and 2.
  void Predict(Float8 forecasts, Side side, Memo* memo) const;

  // Step 3 with today's weights, as a mean of logits or as the more cautious mean of probabilities.
  float Logit(const Memo& memo) const;
  double Probability(const Memo& memo, Side side) const;

  void Learn(const Memo& memo, Side side, float outcome, float weight, double delay, float pace);

  // The mean of any eight values, with the weights of step 1.
  float Mean(Float8 values) const { return Sum(shares_ * values); }

  // How many outcomes carry the evidence of one independent outcome, at most 1 + delay. Events
  // that are awaited together share whatever happened meanwhile, such as a storm.
  float dispersion() const { return dispersion_.value; }

  void Save(ByteWriter* writer) const;
  void Load(ByteReader* reader);

 private:
  // A Kalman filter over the weights of the adjustment.
  struct Regression {
    Regression();
    void Learn(Float8 inputs, float offset, float outcome, float weight);
    bool IsSound() const;

    Float8 weights;
    std::array<Float8, Float8::kCount> covariance;
  };

  // Compares sums of errors over about one delay with what independent outcomes would give.
  struct Dispersion {
    void Learn(double error, double variance, double delay);

    double recent_error = 0, recent_variance = 0;
    double observed = 0, expected = 0;
    float value = 1;
  };

  Float8 shares_;
  Regression regression_;
  Float8 trust_;
  Dispersion dispersion_;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_ANCHOR_ANCHOR_BLEND_H_
