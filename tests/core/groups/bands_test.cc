// The bands that a stream chooses for a feature that it knows by name alone.

#include <gmock/gmock.h>

#include <functional>
#include <limits>

#include "core/base/portable_math.h"
#include "core/groups/edges.h"
#include "core/measures/sample.h"
#include "tests/core/streams.h"

namespace calibrant::core {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

Config ByName() { return {.features = {{"x", 0, 0}}}; }

TestStream StreamOf(int events, const std::function<double(Dice&)>& draw) {
  TestStream stream(ByName());
  Dice dice(1);
  for (int i = 0; i < events; ++i) stream.Step({0.5, {}, {draw(dice)}}, dice.Outcome(0.5));
  EXPECT_TRUE(stream.Load(ByName(), {}, stream.State()).ok());
  return stream;
}

TEST(EdgesTest, TheSimplestNumberHasTheFewestDigits) {
  constexpr double kLargest = std::numeric_limits<double>::max();
  constexpr double kLeast = std::numeric_limits<double>::denorm_min();
  EXPECT_EQ(SimplestBetween(203.7, 217.2), 210);
  EXPECT_EQ(SimplestBetween(210, 212), 212);
  EXPECT_EQ(SimplestBetween(-217.2, -203.7), -210);
  EXPECT_EQ(SimplestBetween(-3, 7), 0);
  EXPECT_EQ(SimplestBetween(0, 0.37), 0.3);
  EXPECT_EQ(SimplestBetween(1.21e-45, 1.39e-45), 1.3e-45);
  EXPECT_EQ(SimplestBetween(1, std::nextafter(1, 2)), std::nextafter(1, 2));
  EXPECT_EQ(SimplestBetween(0, kLeast), kLeast);
  EXPECT_EQ(SimplestBetween(0, kLargest), 1e308);
  EXPECT_EQ(SimplestBetween(-kLargest, -1.71e308), -1.71e308);
}

TEST(ChosenBandsTest, AreTenOfLikeSizeAtAnyScale) {
  const std::vector<std::function<double(Dice&)>> columns = {
      [](Dice& dice) { return 1e-45 * dice.Uniform(); },
      [](Dice& dice) { return -1e300 * dice.Uniform(); },
      [](Dice& dice) { return 1.7e15 + dice.Below(1'000); },
      [](Dice& dice) { return Exp(1'400 * (dice.Uniform() - 0.5)); },
      [](Dice& dice) { return dice.Below(50) == 0 ? HUGE_VAL : 1 / (dice.Uniform() - 0.5); }};
  for (const auto& column : columns) {
    const TestStream stream = StreamOf(2'512, column);
    ASSERT_EQ(stream.groups().size(), 11);
    for (uint32_t group = 1; group <= 10; ++group) {
      EXPECT_EQ(stream.groups().since(group), 512);
      EXPECT_NEAR(stream.measures().outcome_count(group), 200, 140) << stream.groups().Name(group);
    }
  }
}

TEST(ChosenBandsTest, HaveEdgesOfFewDigits) {
  const TestStream stream = StreamOf(600, [](Dice& dice) { return 1'000 * dice.Uniform(); });
  const auto edges = stream.groups().Edges();
  for (const double edge : edges[0]) EXPECT_EQ(std::fmod(edge, 10), 0) << edge;
}

TEST(ChosenBandsTest, ACommonValueHasOneToItself) {
  EXPECT_THAT(StreamOf(600, [](Dice& dice) { return dice.Below(3) - 1.0; }).GroupNames(),
              ElementsAre("everyone", "x < 0", "0 ≤ x < 1", "x ≥ 1"));
  const TestStream sparse =
      StreamOf(1'000, [](Dice& dice) { return dice.Below(100) < 92 ? 0 : 5 + dice.Below(500); });
  const std::vector<double> edges = sparse.groups().Edges()[0];
  ASSERT_EQ(edges.size(), 3);
  EXPECT_TRUE(edges[0] > 0 && edges[0] <= 30) << edges[0];
}

TEST(ChosenBandsTest, AreBoundedWhereCommonAndRareValuesAlternate) {
  const TestStream stream = StreamOf(600, [step = 0](Dice&) mutable {
    ++step;
    return step % 9 + (step % 25 == 0 ? 0.5 : 0);
  });
  EXPECT_GT(stream.groups().size(), 4);
  EXPECT_LE(stream.groups().size(), 1 + kMostChosenBands);
}

TEST(ChosenBandsTest, AConstantHasNoneUntilItVaries) {
  const auto column = [step = 0](Dice& dice) mutable {
    return ++step <= 3'000 ? 7 : dice.Uniform();
  };
  EXPECT_EQ(StreamOf(3'000, column).groups().size(), 1);
  EXPECT_EQ(StreamOf(3'100, column).groups().size(), 5);
}

TEST(ChosenBandsTest, ADriftingFeatureEndsInTheLastBand) {
  const TestStream stream = StreamOf(2'000, [step = 0](Dice&) mutable { return ++step; });
  EXPECT_EQ(stream.measures().outcome_count(stream.groups().size() - 1), 2'000 - 512);
  ExpectFiniteFigures(stream.measures());
}

TEST(ChosenBandsTest, TheEventsThatLackAFeatureAreAGroupOnceSomeHaveIt) {
  EXPECT_EQ(StreamOf(600, [](Dice&) { return NAN; }).groups().size(), 1);
  const TestStream stream =
      StreamOf(100, [step = 0](Dice&) mutable { return ++step % 2 == 0 ? NAN : 1; });
  EXPECT_EQ(stream.Count("x is missing"), 34);
}

TEST(ChosenBandsTest, AreCorrected) {
  TestStream stream(ByName());
  Dice dice(2);
  for (int i = 0; i < 10'000; ++i) {
    const double x = dice.Uniform();
    stream.Step({0.3, {}, {x}}, dice.Outcome(x > 0.7 ? 0.7 : 0.3));
  }
  EXPECT_NEAR(stream.Predict({0.3, {}, {0.95}}).mean_probability, 0.7, 0.06);
  EXPECT_NEAR(stream.Predict({0.3, {}, {0.2}}).mean_probability, 0.3, 0.06);
}

TEST(ChosenBandsTest, TwentyFeaturesOfNoiseCostAPerfectScoreLittle) {
  constexpr int kRuns = 4;
  constexpr int kEvents = 20'000;
  Config config;
  for (int i = 0; i < 20; ++i) config.features.push_back({"x" + std::to_string(i), 0, 0});
  Dice dice(3);
  double excess = 0;  // The expected log loss, less the score's.
  for (int run = 0; run < kRuns; ++run) {
    TestStream stream(config);
    for (int i = 0; i < kEvents; ++i) {
      const double p = 0.05 + 0.7 * dice.Uniform();
      TestEvent event = {p};
      for (int j = 0; j < 20; ++j) event.features.push_back(dice.Uniform());
      const double q = stream.Step(event, dice.Outcome(p)).probability;
      excess += p * Log(p / q) + (1 - p) * Log((1 - p) / (1 - q));
    }
  }
  EXPECT_LT(excess / (kRuns * kEvents), 0.0005);
}

TEST(ChosenBandsTest, AreSetAsideInTheLimitsUnlessBandsAreDeclared) {
  Config config = ByName();
  EXPECT_EQ(DeclaredGroups(config), 1 + kMostChosenGroups);
  EXPECT_EQ(MostActiveGroups(config), 2);
  config.bands = {{"x", {1}}};
  EXPECT_EQ(DeclaredGroups(config), 3);
  EXPECT_EQ(MostActiveGroups(config), 2);
  TestStream stream(config);
  for (int i = 0; i < 600; ++i) stream.Step({0.5, {}, {1.0 * i}}, i % 2);
  EXPECT_THAT(stream.GroupNames(), ElementsAre("everyone", "x < 1", "x >= 1"));
}

TEST(ChosenBandsTest, KeepTheirNamesWhenTheSameAreDeclared) {
  TestStream stream = StreamOf(600, [](Dice& dice) { return dice.Below(2); });
  Config config = ByName();
  config.bands = {{"x", {1}}};
  ASSERT_TRUE(stream.forecaster().Extend(config).ok());
  ASSERT_TRUE(stream.Load(config, {}, stream.State()).ok());
  EXPECT_THAT(stream.GroupNames(),
              ElementsAre("everyone", "x < 1", "x ≥ 1", "x < 1 (declared)", "x >= 1"));
}

TEST(ChosenBandsTest, Algorithm1NeedsAnUpgradeAndThenHasUnknownFeaturesInItsSample) {
  Config config = {.features = {{"u", 0, 1}}, .algorithm = 1};
  TestStream stream(config);
  stream.Step({0.5, {}, {0.5}}, 1);
  stream.Predict({0.5, {}, {0.5}});
  const std::string in_flight = stream.ticket();
  EXPECT_EQ(stream.forecaster().sample().feature_count(), 0);
  config.features.push_back({"x", 0, 0});
  EXPECT_THAT(std::string(stream.forecaster().Extend(config).message()), HasSubstr("upgrade"));

  stream.forecaster().Upgrade();
  ASSERT_TRUE(stream.forecaster().Extend(config).ok());
  stream.Observe(in_flight, 1);
  stream.Step({0.5, {}, {0.5, NAN}}, 1);
  ASSERT_TRUE(stream.Load(config, {}, stream.State()).ok());
  const Sample& sample = stream.forecaster().sample();
  EXPECT_THAT(sample.keys(0), ElementsAre(Sample::kUnknownKey, Sample::kUnknownKey));
  EXPECT_THAT(sample.keys(1), ElementsAre(Sample::KeyOf(0.5), Sample::kUnknownKey));
  EXPECT_THAT(sample.keys(2), ElementsAre(Sample::KeyOf(0.5), Sample::kMissingKey));
}

}  // namespace
}  // namespace calibrant::core
