// The grid, the halfspace oracle and the finite learner. The pull is in guarantee_test.cc.

#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <span>
#include <utility>
#include <vector>

#include "core/learners/finite_learner.h"
#include "core/learners/halfspace.h"
#include "tests/core/streams.h"

namespace calibrant::core {
namespace {

using ::testing::DoubleNear;
using ::testing::ElementsAre;

std::vector<Grid> SomeGrids() {
  return {Grid(DefaultGrid()), Grid(UniformGrid(2)), Grid(UniformGrid(201)),
          Grid(LogitGrid(20, 1e-4, 1e-2)), Grid({0.3, 0.31, 0.9})};
}

// Everyone, and some of the other groups, a few with a value other than 1.
Context RandomContext(uint32_t groups, Dice& dice) {
  Context context = {.groups = {{0, 1}}};
  for (uint32_t group = 1; group < groups; ++group) {
    if (dice.Below(3) == 0) context.groups.push_back({group, group % 4 == 0 ? dice.Uniform() : 1});
  }
  return context;
}

TEST(GridTest, EachKindHasItsPoints) {
  const std::vector<double> arcsine = ArcsineGrid(64);
  ASSERT_EQ(arcsine.size(), 64);
  for (int i = 0; i < 64; ++i) {
    EXPECT_NEAR(arcsine[i], std::pow(std::sin(std::numbers::pi * (i + 0.5) / 128), 2), 1e-15);
  }
  EXPECT_THAT(UniformGrid(5), ElementsAre(0, 0.25, 0.5, 0.75, 1));
  EXPECT_THAT(LogitGrid(3, 0.1, 0.5), ElementsAre(0.1, DoubleNear(0.25, 1e-15), 0.5));
}

TEST(GridTest, TheTaperedOneHasTheArcsineMiddleAndCostsLittleAnywhere) {
  const std::vector<double> points = TaperedGrid(), arcsine = ArcsineGrid(64);
  ASSERT_EQ(points.size(), kTaperedGridPoints);
  EXPECT_EQ(points.front(), 1e-6);
  EXPECT_EQ(points.back(), 1 - 1e-6);
  EXPECT_FALSE(std::ranges::search(points, std::span(arcsine).subspan(3, 58)).empty());
  EXPECT_EQ(Grid(points).Gap(), Grid(arcsine).Gap());
  for (size_t i = 0; i + 1 < points.size(); ++i) {
    ASSERT_LT(points[i], points[i + 1]);
    for (const double upper : {0.3, 0.4, 0.5, 0.6, 0.7}) {
      const double p = std::lerp(points[i], points[i + 1], upper);
      const auto loss = [p](double q) { return -p * std::log(q) - (1 - p) * std::log(1 - q); };
      EXPECT_LT(std::lerp(loss(points[i]), loss(points[i + 1]), upper), 1.006 * loss(p)) << p;
    }
  }
}

TEST(GridTest, AHorizonSizesItAsThePaperDoes) {
  EXPECT_EQ(GridPointsForHorizon(1, 3), 2);
  EXPECT_EQ(GridPointsForHorizon(1'000'000, 3), 101);
  EXPECT_EQ(GridPointsForHorizon(10'001, 4), 12);
  EXPECT_EQ(GridPointsForHorizon(UINT64_MAX, 3), kMaxGridPoints);
}

TEST(GridTest, ASplitHasTheMeanThatWasLocated) {
  Dice dice(1);
  for (const Grid& grid : SomeGrids()) {
    for (const double p : {0.0, 1.0, grid[1], dice.Uniform(), dice.Uniform(), dice.Uniform()}) {
      const Split split = grid.Locate(p);
      EXPECT_LT(split.low + 1, grid.size());
      EXPECT_TRUE(split.upper >= 0 && split.upper <= 1);
      EXPECT_NEAR(grid.Mean(split), grid.Clip(p), 1e-15);
    }
  }
}

TEST(HalfspaceOracleTest, ItsInequalityHoldsForEveryOutcome) {
  Dice dice(2);
  for (const Grid& grid : SomeGrids()) {
    for (int trial = 0; trial < 2'000; ++trial) {
      const double lean = dice.Uniform();
      std::vector<double> phi(grid.size());
      for (double& entry : phi) {
        entry = dice.Below(8) == 0 ? 0 : (dice.Uniform() < lean ? 1 : -1) * dice.Uniform();
      }
      const auto [low, upper] = HalfspaceOracle(grid, dice.Below(grid.size() - 1), [&](uint32_t i) {
        return Pair{phi.at(i), phi.at(i + 1)};
      });
      ASSERT_TRUE(upper >= 0 && upper <= 1);
      // The sum is linear in the outcome, so the two ends cover every one.
      for (const double y : {0, 1}) {
        ASSERT_LE(
            phi[low] * (1 - upper) * (y - grid[low]) + phi[low + 1] * upper * (y - grid[low + 1]),
            grid.Gap() / 2 + 1e-12);
      }
    }
  }
}

TEST(HalfspaceOracleTest, WalksToTheNearestFallTowardTheLargerSide) {
  const Grid grid(UniformGrid(6));
  const auto mean_from = [&](uint32_t start, std::vector<double> phi) {
    return grid.Mean(
        HalfspaceOracle(grid, start, [&](uint32_t i) { return Pair{phi[i], phi[i + 1]}; }));
  };
  EXPECT_DOUBLE_EQ(mean_from(2, {1, -1, 1, 1, -3, 1}), 0.65);
  EXPECT_DOUBLE_EQ(mean_from(1, {1, -1, 2, 1, -1, 1}), 0.7);
  EXPECT_DOUBLE_EQ(mean_from(1, {1, -3, 2, 1, -1, 1}), 0.05);
  EXPECT_EQ(mean_from(2, {1, 1, 1, 1, 1, 1}), 1);
  EXPECT_EQ(mean_from(2, {0, 0, 0, 0, 0, 0}), 0);
}

// The finite learner written plainly: every round visits every bucket of every group.
class DenseLearner {
 public:
  DenseLearner(size_t buckets, uint32_t algorithm) : buckets_(buckets), algorithm_(algorithm) {}

  void Upgrade(uint32_t algorithm) { algorithm_ = algorithm; }

  void AddGroup(bool joins_previous) {
    double reward = 0;
    if (algorithm_ >= 2 && rate_ > 0) {
      reward = std::min(0.0, std::log(Total() / static_cast<double>(rewards_.size())) / rate_);
    }
    if (!joins_previous) rewards_.push_back(reward);
    groups_.push_back(
        {rewards_.size() - 1, std::vector(buckets_, 0.0), std::vector(buckets_, 0.0)});
  }

  double Tilt(const Context& context, size_t bucket) const {
    const double total = Total();
    double tilt = 0;
    for (const auto [index, value] : context.groups) {
      const Group& group = groups_[index];
      tilt += std::exp(rate_ * rewards_[group.hypothesis]) / total * value * group.theta[bucket];
    }
    return tilt;
  }

  void Learn(const Context& context, const std::vector<double>& f) {
    std::vector<double> h(groups_.size());
    for (const auto [index, value] : context.groups) h[index] = value;
    for (size_t i = 0; i < buckets_; ++i) {
      squares_ += f[i] * f[i];
      for (size_t g = 0; g < groups_.size(); ++g) {
        auto& [hypothesis, theta, squares] = groups_[g];
        const double u = h[g] * f[i];
        rewards_[hypothesis] += theta[i] * u;
        squares[i] += u * u;
        theta[i] = std::clamp(theta[i] + 0.3 * u / std::sqrt(1 + squares[i]), -1.0, 1.0);
      }
    }
    const double tuned = std::sqrt(std::log(static_cast<double>(rewards_.size()) + 1) / squares_);
    if (++outcomes_ * 16 > tuned_at_ * 17 || (algorithm_ >= 2 && rate_ > std::sqrt(2) * tuned)) {
      tuned_at_ = outcomes_;
      if (algorithm_ == 1 || rate_ == 0 || tuned < rate_) rate_ = tuned;
    }
  }

 private:
  struct Group {
    size_t hypothesis;
    std::vector<double> theta;
    std::vector<double> squares;
  };

  double Total() const {
    double total = 0;
    for (const double reward : rewards_) total += std::exp(rate_ * reward);
    return total;
  }

  size_t buckets_;
  uint32_t algorithm_;
  std::vector<Group> groups_;
  std::vector<double> rewards_;
  double squares_ = 1;
  double rate_ = 0;
  uint64_t outcomes_ = 0;
  uint64_t tuned_at_ = 0;
};

TEST(FiniteLearnerTest, EqualsAPlainDenseOne) {
  Dice dice(3);
  // Each size starts with algorithm 1, and is upgraded at once, midway or never.
  for (const auto& [buckets, upgrade_at] :
       {std::pair{2U, 0}, {2, -1}, {64, 0}, {64, -1}, {65, 950}, {88, 0}, {201, 0}}) {
    FiniteLearner sparse(buckets, /*algorithm=*/1);
    DenseLearner dense(buckets, /*algorithm=*/1);
    uint32_t groups = 0;
    for (int round = 0; round < 2'000; ++round) {
      if (round == upgrade_at) {
        sparse.Upgrade(2);
        dense.Upgrade(2);
      }
      if (round % 100 == 0) {
        sparse.AddGroup(groups % 5 == 3);
        dense.AddGroup(groups++ % 5 == 3);
      }
      Context context = RandomContext(groups, dice);
      // The cells of one hypothesis are disjoint.
      std::erase_if(context.groups,
                    [&](auto active) { return active.index % 5 == 2U + round % 2; });
      const uint32_t low = dice.Below(buckets - 1);
      const Pair tilt = sparse.Tilt(context, low);
      ASSERT_NEAR(tilt[0], dense.Tilt(context, low), 1e-11) << round;
      ASSERT_NEAR(tilt[1], dense.Tilt(context, low + 1), 1e-11) << round;
      std::vector<double> f(buckets);
      f[low] = dice.Uniform() - 0.45;
      f[low + 1] = dice.Uniform() - 0.55;
      sparse.Learn(context, {low, Pair{f[low], f[low + 1]}});
      dense.Learn(context, f);
    }
  }
}

TEST(FiniteLearnerTest, StaysExactWhenOneGroupRunsAway) {
  FiniteLearner learner(2, kAlgorithmVersion);
  for (int i = 0; i < 3; ++i) learner.AddGroup(false);
  const Context first = {.groups = {{1, 1}}};
  const Context second = {.groups = {{2, 1}}};
  for (int i = 0; i < 100'000; ++i) learner.Learn(first, {0, Pair{16, -16}});
  EXPECT_NEAR(learner.Tilt(first, 0)[0], 1, 1e-6);
  for (int i = 0; i < 200'000; ++i) learner.Learn(second, {0, Pair{-16, 16}});
  EXPECT_NEAR(learner.Tilt(first, 0)[0], 0, 1e-6);
  EXPECT_NEAR(learner.Tilt(second, 0)[0], -1, 1e-6);
}

}  // namespace
}  // namespace calibrant::core
