// The AUC against the exact one, and how often the gain's interval holds the true gain.

#include "core/measures/comparison.h"

#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>

#include "tests/core/streams.h"

namespace calibrant::core {
namespace {

struct Ranked {
  double score = 0;
  double outcome = 0;
  double weight = 1;
};

double ExactAuc(const std::vector<Ranked>& rows, double half_life) {
  std::map<double, std::array<double, 2>> by_score;
  for (size_t t = 0; t < rows.size(); ++t) {
    const double age = static_cast<double>(rows.size() - 1 - t);
    const double weight = rows[t].weight * std::exp2(-age / half_life);
    auto& [zeros, ones] = by_score[rows[t].score];
    zeros += weight * (1 - rows[t].outcome);
    ones += weight * rows[t].outcome;
  }
  double zeros = 0;
  double ones = 0;
  double pairs = 0;
  for (const auto& [score, weights] : by_score) {
    pairs += weights[1] * (zeros + weights[0] / 2);
    zeros += weights[0];
    ones += weights[1];
  }
  return pairs / zeros / ones;
}

// Each takes a uniform number, and how much of the stream has passed.
std::map<std::string, std::function<Ranked(double, double)>> RankedShapes(Dice& dice) {
  const auto at = [&dice](double score, double rate) { return Ranked{score, dice.Outcome(rate)}; };
  return {
      {"even", [=](double u, double) { return at(u, u); }},
      {"narrow", [=](double u, double) { return at(0.3 + 0.001 * u, u); }},
      {"tiny", [=](double u, double) { return at(1e-6 * std::pow(u, 30), u); }},
      {"near one", [=](double u, double) { return at(1 - 1e-12 * u, 1 - u); }},
      {"ties", [=](double u, double) { return at(std::round(4 * u) / 4, u); }},
      {"many ties", [=](double u, double) { return at(std::round(700 * u) / 700, u); }},
      {"one tie", [=](double u, double) { return at(u > 0.2 && u < 0.8 ? 0.5 : u, u); }},
      {"separated", [=](double u, double) { return at(u, u > 0.9 ? 1 : 0); }},
      {"rare ones", [=](double u, double) { return at(u, 0.1 * std::pow(u, 50)); }},
      {"rare zeros", [=](double u, double) { return at(u, 1 - 0.02 * (1 - u)); }},
      {"rising", [=](double u, double t) { return at(t, (t + u) / 2); }},
      {"falling", [=](double u, double t) { return at(0.99 * (1 - t) + 0.01 * u, u); }},
      {"narrowing", [=](double u, double t) { return at(t < 0.3 ? u : 0.3 + 1e-7 * u, u); }},
      {"sweeping", [=](double u, double t) { return t < 0.1 ? at(u, u) : at(0.3 + 1e-4 * t, t); }},
      {"sharp sweep",
       [=](double u, double t) {
         return t < 0.1 ? at(u, u) : at(0.3 + 1e-4 * t, t > 0.8 ? 1 : 0);
       }},
      {"hopping",
       [=](double u, double t) {
         return at(std::fmod(0.37 * std::floor(20 * t), 1) + 1e-5 * u, u);
       }},
      {"fractional", [](double u, double) { return Ranked{u * u, u}; }},
      {"weighted",
       [&dice](double u, double) {
         return Ranked{u, dice.Outcome(u), std::pow(10, 12 * dice.Uniform() - 6)};
       }},
      {"heavy corner", [&dice](double u, double) {
         const bool heavy = dice.Below(100) == 0;
         return Ranked{heavy ? 0.5 + 1e-6 * u : u, dice.Outcome(u), heavy ? 1e4 : 1};
       }}};
}

TEST(AucTest, IsNearTheExactOneWhereverTheScoresLie) {
  constexpr int kRows = 30'000;
  const Grid grid(UniformGrid(3));
  const std::array<ActiveGroup, 1> everyone = {{{0, 1}}};
  Dice dice(1);
  for (const auto& [name, shape] : RankedShapes(dice)) {
    // The short half-life passes an epoch.
    const double half_life = dice.Below(2) == 0 ? 300 : 5'000;
    Measures measures(&grid, half_life);
    measures.AddGroup();
    std::vector<Ranked> rows;
    for (int t = 0; t < kRows; ++t) {
      const Ranked row = rows.emplace_back(shape(dice.Uniform(), static_cast<double>(t) / kRows));
      measures.Add(everyone, 1, row.score / 2, row.score, row.outcome, row.weight);
    }
    const std::array exact = {ExactAuc(rows, HUGE_VAL), ExactAuc(rows, half_life)};
    for (const Source source : {kCalibrated, kScore}) {
      for (const Window window : {kLifetime, kRecent}) {
        EXPECT_NEAR(measures.OfStream(source, window)->auc.value(), exact[window],
                    name == "ties" ? 1e-12 : 0.002)
            << name << " in window " << int{window};
      }
    }
    EXPECT_LT(measures.comparison().MemoryBytes(), 57 << 10);
  }
}

TEST(AucTest, NeedsBothKindsAndRanksByTheMeanProbability) {
  TestStream stream({.grid = UniformGrid(3)});
  Dice dice(2);
  std::vector<Ranked> means = {{stream.Step({0.3}, 0).mean_probability, 0}};
  EXPECT_FALSE(stream.measures().OfStream(kCalibrated, kLifetime)->auc);
  for (int t = 0; t < 400; ++t) {
    const double score = dice.Uniform();
    const double outcome = dice.Outcome(score);
    means.push_back({stream.Step({score}, outcome).mean_probability, outcome});
  }
  EXPECT_NEAR(*stream.measures().OfStream(kCalibrated, kLifetime)->auc, ExactAuc(means, HUGE_VAL),
              1e-12);
}

double LogLossAt(double probability, double outcome) {
  return -outcome * std::log(probability) - (1 - outcome) * std::log1p(-probability);
}

TEST(GainTest, IsTheDifferenceOfLogLossesOnTheScoredEvents) {
  TestStream stream({.recent_half_life = 20});
  Dice dice(3);
  Pair gain = {};
  Pair weights = {};
  for (int t = 0; t < 2'000; ++t) {
    const std::optional<double> score = t % 3 == 0 ? std::nullopt : std::optional(0.6);
    const double outcome = dice.Outcome(0.2);
    const double weight = 1 + dice.Below(3) / 4.0;
    const double probability = stream.Step({score}, outcome, weight).probability;
    const Pair decay = {1, std::exp2(-1.0 / 20)};
    gain *= decay;
    weights *= decay;
    if (!score) continue;
    gain += weight * (LogLossAt(*score, outcome) - LogLossAt(probability, outcome));
    weights += weight;
    if (t < 40) {
      EXPECT_FALSE(stream.measures().comparison().GainOf(kLifetime));
    }
  }
  for (const Window window : {kLifetime, kRecent}) {
    EXPECT_NEAR(stream.measures().comparison().GainOf(window).value().log_loss,
                gain[window] / weights[window], 1e-11);
  }
}

TEST(GainTest, ItsIntervalHoldsTheTrueGainAbout95TimesIn100) {
  struct Case {
    int outcomes;
    double rate;
    double heaviest;
    double most_covered;
  };
  constexpr int kTrials = 600;
  Dice dice(4);
  for (const auto [outcomes, rate, heaviest, most_covered] :
       {Case{400, 0.3, 1, 0.975}, {400, 0.3, 30, 0.975}, {40, 0.3, 1, 1}, {400, 0.005, 1, 1}}) {
    const double score = 1.5 * rate;
    const double drawn = 0.8 * rate;
    const auto gain_at = [&](double y) { return LogLossAt(score, y) - LogLossAt(drawn, y); };
    double covered = 0;
    for (int trial = 0; trial < kTrials; ++trial) {
      Comparison comparison;
      for (int t = 0; t < outcomes; ++t) {
        const double outcome = dice.Outcome(rate);
        const double weight = std::pow(heaviest, dice.Uniform());
        comparison.Add({drawn, drawn, score, outcome, Pair{weight, weight}, gain_at(outcome)});
      }
      const Gain gain = comparison.GainOf(kLifetime).value();
      if (gain.lower <= gain_at(rate) && gain_at(rate) <= gain.upper) covered += 1.0 / kTrials;
    }
    EXPECT_GT(covered, 0.93) << outcomes << " outcomes at " << rate;
    EXPECT_LE(covered, most_covered + 1e-9) << outcomes << " outcomes at " << rate;
  }
}

}  // namespace
}  // namespace calibrant::core
