// Replacing an outcome that has been measured.

#include <gmock/gmock.h>

#include <algorithm>

#include "tests/core/streams.h"

namespace calibrant::core {
namespace {

class CorrectionTest : public testing::Test {
 protected:
  struct Row {
    std::array<ActiveGroup, 3> groups;
    uint32_t bucket = 0;
    double mean = 0;
    std::optional<double> score = {};
  };

  Measures Empty(uint64_t half_life) const {
    Measures measures(&grid_, half_life);
    for (int group = 0; group < 4; ++group) measures.AddGroup();
    return measures;
  }

  Row Draw(uint32_t segment) {
    Row row = {.groups = {{{0, 1}, {1 + segment, 1}, {3, dice_.Uniform()}}},
               .mean = dice_.Uniform()};
    row.bucket = grid_.Locate(row.mean).low;
    if (dice_.Below(5) > 0) row.score = row.mean * dice_.Uniform();
    return row;
  }

  static void Add(Measures& measures, const Row& row, Measures::Outcome outcome) {
    measures.Add(row.groups, row.bucket, row.mean, row.score, outcome.value, outcome.weight);
  }
  static void Correct(Measures& measures, const Row& row, Measures::Outcome before,
                      Measures::Outcome after) {
    measures.Correct(row.groups, row.bucket, row.mean, row.score, before, after);
  }

  // All but the AUC.
  static std::vector<double> Figures(const Measures& measures, Window window) {
    const Gain gain = measures.comparison().GainOf(window).value_or(Gain());
    std::vector<double> figures = {gain.log_loss, gain.lower, gain.upper};
    for (const Source source : {kCalibrated, kScore}) {
      const StreamFigures all = measures.OfStream(source, window).value_or(StreamFigures());
      figures.insert(figures.end(), {all.weight, all.error, all.brier_score, all.log_loss});
      for (const auto& point : all.reliability) {
        figures.insert(figures.end(), {point.mean_outcome, point.weight});
      }
      for (uint32_t group = 0; group < measures.group_count(); ++group) {
        const GroupFigures one = measures.OfGroup(group, source, window).value_or(GroupFigures());
        figures.insert(figures.end(),
                       {one.weight, one.mean_prediction, one.mean_outcome, one.error, one.variance,
                        one.sigmas, static_cast<double>(measures.outcome_count(group))});
      }
    }
    return figures;
  }

  const Grid grid_{ArcsineGrid(20)};
  Dice dice_{1};
};

TEST_F(CorrectionTest, LifetimeFiguresAreThoseOfTheRightOutcomes) {
  for (const auto& [outcomes, auc_tolerance] : {std::pair{400, 1e-12}, {10'000, 5e-4}}) {
    Measures right = Empty(50);
    Measures corrected = Empty(50);
    std::vector<std::tuple<Row, Measures::Outcome, Measures::Outcome>> wrong;
    for (int t = 0; t < outcomes; ++t) {
      const Row row = Draw(dice_.Below(2));
      const Measures::Outcome truth = {t % 7 == 0 ? dice_.Uniform() : dice_.Outcome(row.mean),
                                       1.0 + dice_.Below(3)};
      Measures::Outcome first = truth;
      if (dice_.Below(3) == 0) {
        first = {dice_.Outcome(0.5), 1.0 + dice_.Below(3)};
        wrong.emplace_back(row, first, truth);
      }
      Add(right, row, truth);
      Add(corrected, row, first);
    }
    Figures(corrected, kLifetime);  // What a reader caches must not outlast a correction.
    for (const auto& [row, first, truth] : wrong) Correct(corrected, row, first, truth);
    EXPECT_THAT(Figures(corrected, kLifetime),
                testing::Pointwise(testing::DoubleNear(1e-8), Figures(right, kLifetime)));
    for (const Source source : {kCalibrated, kScore}) {
      EXPECT_NEAR(*corrected.OfStream(source, kLifetime)->auc,
                  *right.OfStream(source, kLifetime)->auc, auc_tolerance);
    }
  }
}

TEST_F(CorrectionTest, ASteadyFlowLeavesRecentFiguresUnbiased) {
  constexpr size_t kLag = 8'000;
  Measures measures = Empty(4'000);
  std::vector<Row> rows;
  for (size_t t = 0; t < 50'000; ++t) {
    Add(measures, rows.emplace_back(Draw(0)), {0, 1});
    if (t >= kLag && t % 10 == 0) Correct(measures, rows[t - kLag], {0, 1}, {1, 1});
  }
  EXPECT_NEAR(measures.OfGroup(0, kCalibrated, kRecent)->mean_outcome, 0.1, 0.001);
}

TEST_F(CorrectionTest, OldAndHeavyOnesLeaveAStateThatLoadsWithTheSameFigures) {
  Measures measures = Empty(5);
  std::vector<std::pair<Row, Measures::Outcome>> known;
  const auto any = [this] {
    return Measures::Outcome{dice_.Outcome(0.5), std::pow(1e6, dice_.Below(3) - 1.0)};
  };
  for (int t = 0; t < 1'500; ++t) {
    known.emplace_back(Draw(t < 100 ? 1 : 0), any());
    Add(measures, known.back().first, known.back().second);
    auto& [row, outcome] = known[dice_.Below(known.size())];
    const Measures::Outcome before = std::exchange(outcome, any());
    Correct(measures, row, before, outcome);
    if (t % 10 != 0) continue;
    ExpectFiniteFigures(measures);
    std::string state;
    ByteWriter writer(&state);
    measures.Save(writer);
    ByteReader reader(state);
    Measures loaded = Empty(5);
    loaded.Load(reader);
    ASSERT_TRUE(reader.done()) << t;
    ASSERT_EQ(Figures(loaded, kRecent), Figures(measures, kRecent)) << t;
  }
}

}  // namespace
}  // namespace calibrant::core
