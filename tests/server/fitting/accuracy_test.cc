// What trees gain where there is something to find, and what they lose where there is not.

#include <gtest/gtest.h>

#include <functional>

#include "bench/trees/traffic.h"

namespace calibrant::bench {
namespace {

using Features = std::vector<double>;

// No band of one feature shows it.
double Checkerboard(const Features& x) { return (x[0] < 0.5) == (x[1] < 0.5) ? 1 : -1; }

// The mean over the events from `first` on, for the drawn probability.
double Excess(FittingStream& stream, size_t first, size_t end,
              const std::function<WideEvent(uint64_t)>& draw) {
  double sum = 0;
  for (size_t n = 0; n < end; ++n) {
    const WideEvent event = draw(n);
    const double excess = ExcessLoss(event.truth, stream.Step(event).probability);
    sum += n >= first ? excess : 0;
  }
  EXPECT_EQ(stream.status, absl::OkStatus());
  return sum / static_cast<double>(end - first);
}

TEST(TreeAccuracyTest, AnInteractionIsFoundAtAnyScaleAndWithMissingValues) {
  const auto draw = [](uint64_t n) {
    WideEvent event = DrawWideEvent(n, 5, -1, [](const Features& x) {
      return Checkerboard(x) + (x[2] < 0.2 ? 1 : 0) + (x[3] > 0.95 ? -2 : 0);
    });
    Features& x = event.features;
    x = {std::exp(1'300 * (x[0] - 0.5)), 1e15 + std::floor(1'000 * x[1]), x[2] < 0.2 ? NAN : x[2],
         x[3] > 0.95 ? -1e-300 * x[3] : 0, 7};
    return event;
  };
  FittingStream without(FittingStream::ConfigOf(5, false));
  FittingStream with(FittingStream::ConfigOf(5, true));
  EXPECT_GT(Excess(without, 6'000, 12'000, draw), 0.07);
  EXPECT_LT(Excess(with, 6'000, 12'000, draw), 0.02);
  EXPECT_GT(with.forecaster->tree_share(), 0.7);
}

TEST(TreeAccuracyTest, FeaturesOfPureNoiseCostAPerfectScoreLittle) {
  FittingStream stream(FittingStream::ConfigOf(20, true));
  const auto draw = [](uint64_t n) {
    return DrawWideEvent(n, 20, -1, [](const Features&) { return 0; });
  };
  EXPECT_LT(Excess(stream, 0, 20'000, draw), 0.0005);
  EXPECT_LT(stream.forecaster->tree_share(), 0.4);
}

TEST(TreeAccuracyTest, TreesLoseTheirShareOnceWhatTheyFoundIsGone) {
  const auto draw = [](uint64_t n) {
    return DrawWideEvent(n, 2, -1,
                         [n](const Features& x) { return n < 5'000 ? Checkerboard(x) : 0; });
  };
  FittingStream stream(FittingStream::ConfigOf(2, true));
  // Their full share would cost 0.09.
  EXPECT_LT(Excess(stream, 5'500, 8'000, draw), 0.003);
}

TEST(TreeAccuracyTest, AChangeAfterALongCalmIsFoundSoon) {
  core::Config config = FittingStream::ConfigOf(2, true);
  config.tree_sample_size = 2'000;
  FittingStream stream(config);
  const auto draw = [](uint64_t n) {
    return DrawWideEvent(n, 2, -1,
                         [n](const Features& x) { return n < 20'000 ? 0 : Checkerboard(x); });
  };
  // Without trees it is 0.09.
  EXPECT_LT(Excess(stream, 23'000, 24'000, draw), 0.03);
}

TEST(TreeAccuracyTest, AnAttributeWithManyValuesIsUsedOnlyForWhatItTells) {
  const auto draw = [](uint64_t n) {
    const uint64_t shop = n % 199;
    WideEvent event = DrawWideEvent(
        n, 2, 0, [=](const Features& x) { return Checkerboard(x) + (shop % 2 == 0 ? 0.5 : -0.5); });
    for (const uint64_t value : {shop, n % 211, n % 307, n % 401}) {
      event.attributes.push_back(std::to_string(value));
    }
    return event;
  };
  const auto excess_with = [&](const std::vector<std::string>& attributes) {
    core::Config config = FittingStream::ConfigOf(2, true);
    config.attributes = attributes;
    config.depth = 0;  // So that only the trees see them.
    FittingStream stream(config);
    return Excess(stream, 6'000, 12'000, draw);
  };
  const double with_shop = excess_with({"shop"});
  EXPECT_LT(with_shop, excess_with({}) - 0.005);
  EXPECT_LT(excess_with({"shop", "noise 1", "noise 2", "noise 3"}), with_shop + 0.003);
}

TEST(TreeAccuracyTest, ASmallSampleReachesBackFarEnoughForRareOutcomes) {
  const auto draw = [](uint64_t n) {
    return DrawWideEvent(n, 2, -7.5, [](const Features& x) { return 1.5 * Checkerboard(x); });
  };
  core::Config config = FittingStream::ConfigOf(2, true);
  // The latest so many events have only 18 ones.
  config.tree_sample_size = 10'000;
  FittingStream with(config);
  FittingStream without(FittingStream::ConfigOf(2, false));
  EXPECT_LT(Excess(with, 200'000, 300'000, draw), Excess(without, 200'000, 300'000, draw) * 0.6);
}

TEST(TreeAccuracyTest, FitsGrowRareWhileTheyGainNothingAndFollowAChange) {
  core::Config config = FittingStream::ConfigOf(2, true);
  config.tree_sample_size = 2'000;
  FittingStream stream(config);
  uint64_t n = 0;
  const auto fits_in = [&](size_t events, double sign) {
    const uint64_t before = stream.forecaster->trees()->fits();
    for (size_t i = 0; i < events; ++i) {
      stream.Step(DrawWideEvent(n++, 2, -1,
                                [=](const Features& x) { return 2.5 * sign * Checkerboard(x); }));
    }
    return stream.forecaster->trees()->fits() - before;
  };
  const uint64_t early = fits_in(15'000, 1);
  EXPECT_LE(fits_in(15'000, 1), 37 / 4);  // With no pause there would be 37.
  EXPECT_GT(early, 10);
  EXPECT_LE(stream.forecaster->trees()->sample_size(), 2'500);
  EXPECT_GE(fits_in(20'000, -1), 2);
  EXPECT_GT(stream.forecaster->tree_share(), 0.7);
}

}  // namespace
}  // namespace calibrant::bench
