#include "core/anchor/anchor.h"

#include <gtest/gtest.h>

#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <deque>
#include <limits>
#include <random>
#include <string>
#include <vector>

#include "core/base/portable_math.h"

namespace calibrant::core {
namespace {

// An anchor over everyone and four disjoint groups, fed with seeded events.
struct AnchorWorld {
  static constexpr uint32_t kGroups = 4;

  AnchorWorld() {
    for (uint32_t i = 0; i <= kGroups; ++i) anchor.AddGroup(/*joint=*/i == kGroups);
  }

  static std::array<ActiveGroup, 2> In(uint32_t group) { return {{{0, 1}, {group, 1}}}; }
  double Uniform() { return static_cast<double>(random() >> 11) * 0x1p-53; }
  double Predict(uint32_t group, std::optional<double> score) const {
    return anchor.Predict(In(group), score).probability;
  }

  // `truth` maps a group and the score's logit to the true logit. Returns the mean log loss above
  // that of the truth.
  template <typename Truth>
  double Run(int events, size_t delay, Truth truth) {
    struct Awaited {
      uint32_t group;
      Anchor::Memo memo;
      double outcome;
    };
    std::deque<Awaited> awaited;
    double excess = 0;
    for (int i = 0; i < events; ++i) {
      const auto group = static_cast<uint32_t>(1 + random() % kGroups);
      const double logit = 6 * Uniform() - 3;
      const double p = Sigmoid(truth(group, logit));
      const auto [q, memo] = anchor.Predict(In(group), Sigmoid(logit));
      excess += p * Log(p / q) + (1 - p) * Log((1 - p) / (1 - q));
      awaited.push_back({group, memo, Uniform() < p ? 1. : 0.});
      if (awaited.size() > delay) {
        const Awaited& due = awaited.front();
        anchor.Learn(In(due.group), due.memo, due.outcome, 1, static_cast<double>(delay));
        awaited.pop_front();
      }
    }
    return excess / events;
  }

  std::string State() const {
    std::string state;
    anchor.Save(&state);
    return state;
  }

  Anchor anchor;
  std::mt19937_64 random{1};
};

double Unchanged(uint32_t /*group*/, double logit) { return logit; }
double FirstGroupRaised(uint32_t group, double logit) { return logit + (group == 1 ? 1 : 0); }

TEST(AnchorTest, StartsAtTheScore) {
  const AnchorWorld world;
  for (const double score : {0.001, 0.3, 0.9}) {
    EXPECT_NEAR(world.Predict(1, score), score, score * 1e-4);
  }
  EXPECT_NEAR(world.Predict(1, std::nullopt), 0.5, 1e-6);
  EXPECT_LT(world.Predict(1, 0.3001), world.Predict(1, 0.3002));
  EXPECT_GT(world.Predict(1, 0), 0);
  EXPECT_LT(world.Predict(1, 1), 1);
}

TEST(AnchorTest, LeavesAPerfectScoreAlone) {
  EXPECT_LT(AnchorWorld().Run(10'000, 0, Unchanged), 0.0004);
  EXPECT_LT(AnchorWorld().Run(10'000, 1'000, Unchanged), 0.0004);
}

TEST(AnchorTest, CorrectsOneGroupAndNotTheOthers) {
  for (const size_t delay : {0, 1'000}) {
    AnchorWorld world;
    world.Run(40'000, delay, FirstGroupRaised);
    EXPECT_NEAR(world.Predict(1, 0.5), Sigmoid(1), 0.03);
    EXPECT_NEAR(world.Predict(2, 0.5), 0.5, 0.03);
  }
}

TEST(AnchorTest, StraightensABentScore) {
  // The best straight line in the logit loses 0.06.
  EXPECT_LT(AnchorWorld().Run(30'000, 0, [](uint32_t, double l) { return l + 1.2 * Sin(2 * l); }),
            0.004);
}

TEST(AnchorTest, FollowsAFastDriftOnlyWhenOutcomesComeInTime) {
  const auto run = [](size_t delay) {
    int event = 0;
    return AnchorWorld().Run(100'000, delay,
                             [&](uint32_t, double logit) { return logit + Sin(++event * 0.003); });
  };
  // Ignoring the drift loses 0.036. Following it half a period late would lose 0.14.
  EXPECT_LT(run(0), 0.015);
  EXPECT_LT(run(1'000), 0.04);
}

TEST(AnchorTest, LearnsInProportionToTheValueOfAGroup) {
  AnchorWorld world;
  const auto at = [](float value) { return std::array<ActiveGroup, 2>{{{0, 1}, {1, value}}}; };
  for (int i = 0; i < 20'000; ++i) {
    const auto value = static_cast<float>(2 * world.Uniform() - 1);
    const Anchor::Memo memo = world.anchor.Predict(at(value), std::nullopt).memo;
    world.anchor.Learn(at(value), memo, Sigmoid(2 * value), 1, 0);
  }
  for (const float value : {-0.8F, 0.F, 0.4F}) {
    EXPECT_NEAR(world.anchor.Predict(at(value), std::nullopt).probability, Sigmoid(2 * value),
                0.02);
  }
}

TEST(AnchorTest, WeighsOutcomes) {
  AnchorWorld world;
  for (int i = 0; i < 40'000; ++i) {
    const bool positive = world.Uniform() < 0.5;
    const Anchor::Memo memo = world.anchor.Predict(AnchorWorld::In(1), 0.5).memo;
    world.anchor.Learn(AnchorWorld::In(1), memo, positive ? 1 : 0, positive ? 0.3 : 1.2, 0);
  }
  EXPECT_NEAR(world.Predict(1, 0.5), 0.2, 0.02);
}

TEST(AnchorTest, ContinuesFromASavedStateToTheBit) {
  AnchorWorld original;
  original.Run(3'000, 50, FirstGroupRaised);
  AnchorWorld restored;
  restored.random = original.random;
  restored.anchor = Anchor::Load(original.State()).value();
  EXPECT_EQ(restored.Run(3'000, 50, Unchanged), original.Run(3'000, 50, Unchanged));
  EXPECT_EQ(restored.State(), original.State());
}

TEST(AnchorTest, RefusesAStateOfTheWrongLength) {
  const std::string state = AnchorWorld().State();
  for (size_t size = 0; size < state.size(); ++size) {
    ASSERT_FALSE(Anchor::Load(state.substr(0, size)).ok()) << size;
  }
  EXPECT_FALSE(Anchor::Load(state + "x").ok());
}

TEST(AnchorTest, ADamagedStateIsRefusedOrStaysUsable) {
  AnchorWorld original;
  original.Run(500, 10, FirstGroupRaised);
  const std::string state = original.State();
  int refused = 0;
  for (size_t at = 0; at < state.size(); ++at) {
    for (const int flip : {0x80, 0x40, 0x08, 0x7F}) {
      std::string damaged = state;
      damaged[at] = static_cast<char>(damaged[at] ^ flip);
      absl::StatusOr<Anchor> loaded = Anchor::Load(damaged);
      if (!loaded.ok()) {
        ++refused;
        continue;
      }
      AnchorWorld world;
      world.anchor = *std::move(loaded);
      ASSERT_TRUE(std::isfinite(world.Run(12, 2, Unchanged))) << at;
      ASSERT_TRUE(Anchor::Load(world.State()).ok()) << at;
    }
  }
  EXPECT_GT(refused, 1'000);
}

TEST(AnchorTest, RefusesAMemoWithAnyNumberOutOfRange) {
  const Anchor::Memo memo = AnchorWorld().anchor.Predict(AnchorWorld::In(1), 1).memo;
  ASSERT_TRUE(Anchor::IsValid(memo));
  for (size_t at = 0; at < sizeof(memo); at += sizeof(float)) {
    for (const float wrong : {std::nanf(""), std::numeric_limits<float>::infinity(), -14.F}) {
      Anchor::Memo damaged = memo;
      std::memcpy(reinterpret_cast<char*>(&damaged) + at, &wrong, sizeof(wrong));
      EXPECT_FALSE(Anchor::IsValid(damaged)) << at;
    }
  }
}

TEST(AnchorTest, StaysSoundUnderExtremeInputs) {
  for (const uint32_t active : {1, 7, 4'096}) {
    AnchorWorld world;
    const auto pick = [&](std::vector<double> values) {
      return values[world.random() % values.size()];
    };
    std::vector<ActiveGroup> groups;
    for (uint32_t i = 0; i < active; ++i) {
      world.anchor.AddGroup();
      groups.push_back({i, i % 3 == 2 ? -1.F : 1.F});
    }
    for (uint32_t i = 0; i < 2'000 + 50'000 / active; ++i) {
      const double score = pick({0, 1, 1e-300, 0.5});
      const auto [q, memo] = world.anchor.Predict(groups, score);
      ASSERT_TRUE(q > 0 && q < 1) << q;
      ASSERT_TRUE(Anchor::IsValid(memo));
      // Always the outcome that was thought less likely.
      world.anchor.Learn(groups, memo, q < 0.5 ? 1 : 0, pick({1e-300, 1, 16.4}),
                         pick({0, 0, 3, 1e15}));
    }
    EXPECT_TRUE(Anchor::Load(world.State()).ok());
  }
}

}  // namespace
}  // namespace calibrant::core
