// The paper's two learners exactly as it prints them, each playing one hypothesis a round. They do
// not converge, and are here only to show that.

#ifndef CALIBRANT_BENCH_RATES_PRINTED_H_
#define CALIBRANT_BENCH_RATES_PRINTED_H_

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "bench/rates/games.h"
#include "core/learners/conjunction_oracle.h"
#include "core/learners/halfspace.h"

namespace calibrant::rates {

// The hypotheses are everyone, which is group 0, and the adversary's segments.
inline constexpr uint32_t kHypotheses = 1 + Adversary::kSegments.size();

struct Action {
  uint32_t hypothesis = 0;
  std::vector<double> theta;
};

// Algorithm 2: Hedge samples one of the hypotheses' gradient descents.
class PrintedHedge {
 public:
  static constexpr int kGridRoot = 3;

  PrintedHedge(uint32_t buckets, uint64_t horizon, uint64_t seed)
      : dice_(seed),
        step_(std::sqrt(buckets / static_cast<double>(horizon))),
        rate_(std::sqrt(std::log(kHypotheses) / static_cast<double>(horizon))) {
    thetas_.fill(std::vector<double>(buckets));
  }

  Action Act() {
    std::array<double, kHypotheses> totals = {};
    double total = 0;
    for (uint32_t h = 0; h < kHypotheses; ++h) {
      total += std::exp(rate_ * (rewards_[h] - std::ranges::max(rewards_)));
      totals[h] = total;
    }
    const uint32_t h = std::ranges::lower_bound(totals, dice_.Uniform() * total) - totals.begin();
    return {h, thetas_[h]};
  }

  void Learn(uint32_t segment, uint32_t bucket, double reward) {
    for (const uint32_t h : {0U, 1 + segment}) {
      double& theta = thetas_[h][bucket];
      rewards_[h] += theta * reward;
      theta = std::clamp(theta + step_ * reward, -1.0, 1.0);
    }
  }

 private:
  Dice dice_;
  double step_;
  double rate_;
  std::array<double, kHypotheses> rewards_ = {};
  std::array<std::vector<double>, kHypotheses> thetas_;
};

// Algorithm 3: one leader, under noise drawn once from [0, sqrt(T)].
class PrintedFtpl {
 public:
  static constexpr int kGridRoot = 4;

  PrintedFtpl(uint32_t buckets, uint64_t horizon, uint64_t seed) {
    Dice dice(seed);
    for (std::vector<double>& sum : sums_) {
      for (uint32_t i = 0; i < buckets; ++i) {
        sum.push_back(dice.Uniform() * std::sqrt(static_cast<double>(horizon)));
      }
    }
  }

  Action Act() {
    static constexpr std::array<uint32_t, 3> kValues = {0, 1, 2};
    std::array<core::OracleTerm, 3> terms;
    for (size_t i = 0; i < terms.size(); ++i) terms[i] = {{{&kValues[i], 1}}, sums_[i]};
    const auto [conjunction, signs] = oracle_->Maximize(terms, 0);
    return {conjunction.empty() ? 0 : 1 + conjunction[0].value, {signs.begin(), signs.end()}};
  }

  void Learn(uint32_t segment, uint32_t bucket, double reward) { sums_[segment][bucket] += reward; }

 private:
  std::unique_ptr<core::OfflineOracle> oracle_ = core::MakeEnumerationOracle({{3}, 1});
  std::array<std::vector<double>, 3> sums_;
};

// Algorithm 1, as a Game.
template <typename Learner>
double PrintedGame(Adversary::Kind kind, uint64_t horizon, uint64_t seed) {
  const auto points = core::UniformGrid(core::GridPointsForHorizon(horizon, Learner::kGridRoot));
  const core::Grid grid(points);
  Adversary adversary(kind, points, seed);
  Learner learner(grid.size(), horizon, ~seed);
  core::Measures measures(&grid, horizon);
  for (uint32_t h = 0; h < kHypotheses; ++h) measures.AddGroup();
  for (uint64_t round = 1; round <= horizon; ++round) {
    const uint32_t segment = adversary.Next().attributes.data() - Adversary::kSegments.data();
    const Action action = learner.Act();
    const double value = action.hypothesis == 0 || action.hypothesis == 1 + segment ? 1 : 0;
    // The paper's oracle tries the lowest bucket first.
    const core::Split split = core::HalfspaceOracle(grid, 0, [&](uint32_t low) {
      const double first = value * action.theta[low];
      return core::Pair{first, first > 0 ? value * action.theta[low + 1] : 0};
    });
    const bool upper = core::Random(seed, core::Random::kPrediction, round).Uniform() < split.upper;
    const uint32_t drawn = split.low + (upper ? 1 : 0);
    const double outcome = adversary.Outcome({grid[drawn], grid.Mean(split)});
    learner.Learn(segment, split.low, (1 - split.upper) * (outcome - grid[split.low]));
    learner.Learn(segment, split.low + 1, split.upper * (outcome - grid[split.low + 1]));
    const std::array<core::ActiveGroup, 2> groups = {{{0, 1}, {1 + segment, 1}}};
    measures.Add(groups, drawn, grid.Mean(split), std::nullopt, outcome, 1);
  }
  return *measures.Error(core::kCalibrated, core::kLifetime);
}

}  // namespace calibrant::rates

#endif  // CALIBRANT_BENCH_RATES_PRINTED_H_
