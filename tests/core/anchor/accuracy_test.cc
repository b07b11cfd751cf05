// The whole forecaster, with its default configuration, on streams whose truth is known.

#include <gtest/gtest.h>

#include <vector>

#include "bench/synthetic/scenarios.h"

namespace calibrant::bench {
namespace {

TEST(AccuracyTest, APerfectScoreLosesAlmostNothing) {
  for (const std::vector<size_t>& values :
       {std::vector<size_t>{}, {2}, {10}, {50}, {150}, {1'000}}) {
    EXPECT_LT(MeasureExcessLoss({.values = values}, /*runs=*/5).calibrated, 0.0005)
        << testing::PrintToString(values);
  }
}

TEST(AccuracyTest, RemovesMostOfTheLossOfBiasedSegments) {
  for (const Scenario& scenario : {
           Scenario{.events = 1'000, .values = {4, 4, 4}, .effect = 0.5},
           Scenario{.events = 50'000, .values = {1'000, 10}, .effect = 0.5},
           Scenario{.events = 100'000, .values = {5, 8}, .mean_logit = -6, .effect = 0.8},
       }) {
    const ExcessLoss loss = MeasureExcessLoss(scenario, /*runs=*/2);
    EXPECT_LT(loss.calibrated, loss.score / 2) << scenario.events;
  }
}

TEST(AccuracyTest, RemovesALargeBiasUnderALongDelay) {
  const ExcessLoss loss = MeasureExcessLoss(
      {.events = 150'000, .values = {5, 5}, .effect = 0.7, .delay = 30'000, .judged_from = 120'000},
      /*runs=*/2);
  EXPECT_LT(loss.calibrated, loss.score / 50);
}

TEST(AccuracyTest, AnOldStreamMeetsAShiftNearlyAsQuicklyAsAYoungOne) {
  const Recovery young = MeasureRecovery(20'000, /*shift=*/1, /*segment_events=*/1'500);
  const Recovery old = MeasureRecovery(1'000'000, /*shift=*/1, /*segment_events=*/2'000);
  EXPECT_GT(old.first_bias, 0.15);
  EXPECT_LT(young.events, 1'000);
  EXPECT_LE(old.events, 2 * young.events);
  EXPECT_LT(old.later_bias, kCorrectedBias);
}

}  // namespace
}  // namespace calibrant::bench
