// Adversaries, and the games that measure how a forecaster's error falls with the horizon. The
// tests play them too.

#ifndef CALIBRANT_BENCH_RATES_GAMES_H_
#define CALIBRANT_BENCH_RATES_GAMES_H_

#include <array>
#include <cmath>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/base/grid.h"
#include "core/base/random.h"
#include "core/config.h"
#include "core/forecaster.h"
#include "core/measures/measures.h"
#include "core/report.h"

namespace calibrant::rates {

// Seeded draws that are the same on every machine.
class Dice {
 public:
  // A forecaster's own draws never have the number 0.
  explicit Dice(uint64_t seed) : random_(seed, core::Random::kPrediction, 0) {}

  double Uniform() { return random_.Uniform(); }
  uint32_t Below(uint64_t count) {
    return static_cast<uint32_t>(Uniform() * static_cast<double>(count));
  }
  double Outcome(double rate) { return Uniform() < rate ? 1 : 0; }

 private:
  core::Random random_;
};

// Each event is in one of three equally likely segments, and has two uniform features. An adversary
// sees the forecaster's distribution, but not its draw, before it picks the outcome.
class Adversary {
 public:
  enum Kind {
    kStochastic,  // Rates of 0.2, 0.5 and 0.8 by segment, with scores of 0.9, 0.1 and 0.1.
    kCurved,      // A rate that rises and falls with the features, with the opposite score.
    kContrarian,  // The outcome is 1 exactly when the mean is under a half. Random scores.
    kAmplifier,   // The outcome adds to the segment's error at the likelier bucket. Random scores.
  };
  static constexpr std::array<std::string_view, 3> kSegments = {"a", "b", "c"};

  Adversary(Kind kind, const std::vector<double>& grid, uint64_t seed)
      : kind_(kind), grid_(grid), dice_(seed), residuals_(kSegments.size() * grid.size()) {}

  // The event is valid until the next call.
  core::Event Next() {
    segment_ = dice_.Below(kSegments.size());
    features_ = {dice_.Uniform(), dice_.Uniform()};
    const double score = kind_ == kStochastic ? (segment_ == 0 ? 0.9 : 0.1)
                         : kind_ == kCurved   ? 1 - Rate()
                                              : dice_.Uniform();
    return {score, std::span(kSegments).subspan(segment_, 1), features_};
  }

  double Outcome(const core::Prediction& prediction) {
    if (kind_ == kContrarian) return prediction.mean_probability < 0.5 ? 1 : 0;
    if (kind_ != kAmplifier) return dice_.Outcome(Rate());
    // Near an end it turns back, since one outcome for ever is easy to calibrate.
    const double mean = prediction.mean_probability;
    const double outcome = mean < 0.2 || (mean <= 0.8 && Residual(mean) > 0) ? 1 : 0;
    Residual(prediction.probability) += outcome - prediction.probability;
    return outcome;
  }

 private:
  double Rate() const {
    if (kind_ == kStochastic) return 0.2 + 0.3 * segment_;
    return 0.05 + 2.4 * features_[0] * (1 - features_[0]) + 0.3 * features_[1];
  }

  double& Residual(double probability) {
    const auto [low, upper] = grid_.Locate(probability);
    return residuals_[segment_ * grid_.size() + low + (upper > 0.5 ? 1 : 0)];
  }

  Kind kind_;
  core::Grid grid_;
  Dice dice_;
  std::vector<double> residuals_;
  uint32_t segment_ = 0;
  std::array<double, 2> features_ = {};
};

// Each of these configures a learner as the server does for a horizon, on a uniform grid.

inline core::Config FiniteConfig(uint64_t horizon) {
  return {.attributes = {"segment"},
          .depth = 1,
          .grid = core::UniformGrid(core::GridPointsForHorizon(horizon, 3)),
          .audit_sample_size = 0};
}

inline core::Config ClassConfig(uint64_t horizon, const core::FunctionClass& functions) {
  core::Config config = FiniteConfig(horizon);
  config.depth = 0;
  config.features = {{"u", 0, 1}, {"v", 0, 1}};
  config.classes = {functions};
  return config;
}

inline core::Config LinearConfig(uint64_t horizon) {
  return ClassConfig(horizon, {"linear", {"u", "v"}});
}

inline core::Config CubicConfig(uint64_t horizon) {
  return ClassConfig(horizon, {.name = "cubic", .features = {"u", "v"}, .degree = 3});
}

inline core::Config TransductiveConfig(uint64_t horizon) {
  core::Config config = FiniteConfig(horizon);
  config.ftpl = {
      .contexts = {{"a"}, {"b"}, {"c"}}, .depth = 1, .leaders = core::LeadersForHorizon(horizon)};
  return config;
}

inline core::Config SeparatorConfig(uint64_t horizon) {
  core::Config config = TransductiveConfig(horizon);
  config.ftpl->contexts = {};
  config.ftpl->domains = {{"a", "b", "c"}};
  return config;
}

using Configurer = std::function<core::Config(uint64_t horizon)>;
// Gives K after `horizon` rounds.
using Game = std::function<double(Adversary::Kind kind, uint64_t horizon, uint64_t seed)>;

// K is over the configuration's class if it has one, and otherwise over its groups.
inline Game ForecasterGame(const Configurer& configure, bool anchor = true) {
  return [=](Adversary::Kind kind, uint64_t horizon, uint64_t seed) {
    core::Config config = configure(horizon);
    config.anchor = anchor;
    config.seed = seed;
    const auto forecaster = core::Forecaster::Create(config, {}).value();
    Adversary adversary(kind, config.grid, seed);
    std::string ticket;
    for (uint64_t round = 0; round < horizon; ++round) {
      const double outcome = adversary.Outcome(forecaster->Predict(adversary.Next(), &ticket));
      if (!forecaster->Observe(ticket, outcome, 1).ok()) return HUGE_VAL;
    }
    return config.classes.empty()
               ? *forecaster->measures().Error(core::kCalibrated, core::kLifetime)
               : *core::ErrorOverClass(*forecaster, 0, core::kCalibrated, core::kLifetime);
  };
}

struct Curve {
  std::vector<double> horizons;
  std::vector<double> errors;

  // Of the least-squares line through the logs.
  double Slope() const {
    double centre = 0;
    for (const double horizon : horizons) centre += std::log(horizon);
    centre /= static_cast<double>(horizons.size());
    double products = 0;
    double squares = 0;
    for (size_t i = 0; i < horizons.size(); ++i) {
      const double x = std::log(horizons[i]) - centre;
      products += x * std::log(errors[i]);
      squares += x * x;
    }
    return products / squares;
  }
};

// The mean K over the seeds from 1 to `seeds`, at each power of ten from 1,000 to `longest`.
inline Curve MeasureCurve(const Game& game, Adversary::Kind kind, uint64_t longest, int seeds) {
  Curve curve;
  for (uint64_t horizon = 1'000; horizon <= longest; horizon *= 10) {
    double sum = 0;
    for (int seed = 1; seed <= seeds; ++seed) sum += game(kind, horizon, seed);
    curve.horizons.push_back(static_cast<double>(horizon));
    curve.errors.push_back(sum / seeds);
  }
  return curve;
}

}  // namespace calibrant::rates

#endif  // CALIBRANT_BENCH_RATES_GAMES_H_
