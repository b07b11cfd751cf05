// Verdicts on groups: their false alarms, their blind spots, and their names.

#include <gmock/gmock.h>

#include "core/report.h"
#include "tests/core/streams.h"

namespace calibrant::core {
namespace {

// Measures of everyone, and of so many segments.
class Segments {
 public:
  Segments(const Grid* grid, uint32_t segments, uint64_t half_life = 1'000'000)
      : grid_(*grid), measures_(grid, half_life) {
    for (uint32_t group = 0; group <= segments; ++group) measures_.AddGroup();
  }

  void Add(uint32_t segment, double score, double outcome) {
    const std::array<ActiveGroup, 2> groups = {{{0, 1}, {1 + segment, 1}}};
    measures_.Add(groups, grid_.Locate(score).low, score, score, outcome, 1);
  }
  const Measures& measures() const { return measures_; }

 private:
  const Grid& grid_;
  Measures measures_;
};

TEST(VerdictTest, OneLookAtARightScoreSeldomFindsFault) {
  // A fine grid takes almost nothing off the sigmas, and so is the hardest case.
  const Grid grid(UniformGrid(1'024));
  Dice dice(1);
  int alarms = 0;
  for (int trial = 0; trial < 400; ++trial) {
    Segments stream(&grid, 4);
    for (int t = 0; t < 600; ++t) {
      const double score = 0.2 + 0.6 * dice.Uniform();
      stream.Add(dice.Below(4), score, dice.Outcome(score));
    }
    const StreamFigures figures = *stream.measures().OfStream(kScore, kLifetime, 0.05);
    alarms += figures.max_sigmas.value() > figures.noise_sigmas ? 1 : 0;
  }
  EXPECT_GT(alarms, 0);
  EXPECT_LE(alarms, 20);
}

TEST(VerdictTest, TheDetectableErrorIsWhereAGroupBecomesSignificant) {
  const Grid grid(TaperedGrid());
  for (const auto& [bucket, outcomes] : {std::pair{0, 1'000}, {15, 300}, {40, 60}, {40, 5'000}}) {
    for (const double chance : {0.05, kMonitorsChance}) {
      const auto off_by = [&](double error) {
        Segments stream(&grid, 1);
        for (int t = 0; t < outcomes; ++t) stream.Add(0, grid[bucket], grid[bucket] + error);
        return stream;
      };
      for (const Window window : {kLifetime, kRecent}) {
        const double least = off_by(0).measures().DetectableError(1, kScore, window, chance);
        for (const double factor : {0.999, 1.001}) {
          EXPECT_EQ(
              off_by(factor * least).measures().OfGroup(1, kScore, window, chance)->significant,
              factor > 1)
              << outcomes << " outcomes at " << grid[bucket];
        }
      }
    }
  }
  Segments few(&grid, 1);
  few.Add(0, 0.5, 1);
  EXPECT_EQ(few.measures().DetectableError(1, kScore, kLifetime, 0.05), 1);
}

TEST(VerdictTest, AScoreTooNearAnEndToHaveVarianceIsFoundUntilItsSegmentIsGone) {
  const Grid grid(TaperedGrid());
  for (const double end : {0, 1}) {
    Segments stream(&grid, 2, /*half_life=*/1'000);
    for (int t = 0; t < 1'000; ++t)
      stream.Add(0, std::abs(end - 1e-5), t % 20 == 0 ? 1 - end : end);
    const Measures& measures = stream.measures();
    for (const Window window : {kLifetime, kRecent}) {
      EXPECT_TRUE(measures.OfGroup(1, kScore, window)->significant);
      EXPECT_EQ(measures.OfStream(kScore, window)->max_sigmas,
                measures.OfGroup(1, kScore, window)->net_sigmas);
    }
    for (int t = 0; t < 3'000; ++t) stream.Add(1, 0.5, t % 2);
    EXPECT_FALSE(measures.OfGroup(1, kScore, kRecent)->net_sigmas);
  }
}

TEST(VerdictTest, TellsBetterFromCorrectedAndFromWorse) {
  const auto at = [](double net, double weight = 100) {
    GroupFigures figures;
    figures.weight = weight;
    figures.net_sigmas = net;
    figures.significant = net > 4;
    return figures;
  };
  EXPECT_EQ(Judge({}, {}), Verdict::kTooFew);
  EXPECT_EQ(Judge(GroupFigures(), at(20)), Verdict::kTooFew);
  EXPECT_EQ(Judge(at(3), at(1)), Verdict::kWithinNoise);
  EXPECT_EQ(Judge(at(3), {}), Verdict::kWithinNoise);
  EXPECT_EQ(Judge(at(3), at(20)), Verdict::kCorrected);
  EXPECT_EQ(Judge(at(6), at(20)), Verdict::kBetterStillOff);
  EXPECT_EQ(Judge(at(19), at(22)), Verdict::kOff);
  EXPECT_EQ(Judge(at(5), at(3.5)), Verdict::kOff);
  EXPECT_EQ(Judge(at(9), {}), Verdict::kOff);
  EXPECT_EQ(Judge(at(9), at(2, /*weight=*/5)), Verdict::kOff);
  EXPECT_EQ(Judge(at(9), at(2)), Verdict::kWorse);
}

}  // namespace
}  // namespace calibrant::core
