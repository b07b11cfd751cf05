// The reported figures, against their definitions; and when an error counts as significant.

#include <gmock/gmock.h>

#include <algorithm>
#include <map>
#include <ranges>

#include "core/report.h"
#include "tests/core/streams.h"

namespace calibrant::core {
namespace {

struct Observation {
  std::string segment;
  std::optional<double> score;
  double probability = 0;
  double outcome = 0;
  double weight = 0;
};

struct Definitions {
  double weight = 0;
  double prediction = 0;
  double outcome = 0;
  double variance = 0;
  double squared = 0;
  double log = 0;
  double absolute = 0;
  double range = 0;
};

// Over one segment, or over everyone if `segment` is empty.
Definitions Define(const std::vector<Observation>& history, const Grid& grid,
                   const std::string& segment, Source source, double half_life) {
  Definitions sums;
  std::map<double, double> residuals;
  for (size_t t = 0; t < history.size(); ++t) {
    const Observation& row = history[t];
    if ((!segment.empty() && row.segment != segment) || (source == kScore && !row.score)) continue;
    const double w =
        row.weight * std::exp2(-static_cast<double>(history.size() - 1 - t) / half_life);
    const double p = source == kScore ? *row.score : row.probability;
    const double y = row.outcome;
    sums.weight += w;
    sums.prediction += w * p;
    sums.outcome += w * y;
    sums.variance += w * w * grid.Clip(p) * (1 - grid.Clip(p));
    sums.squared += w * (y - p) * (y - p);
    sums.log -= w * (y * std::log(p) + (1 - y) * std::log(1 - p));
    const auto [low, upper] = grid.Locate(p);
    residuals[grid[low]] += w * (1 - upper) * (y - grid[low]);
    residuals[grid[low + 1]] += w * upper * (y - grid[low + 1]);
  }
  std::vector<double> walk = {0};
  for (const auto& [point, residual] : residuals) {
    sums.absolute += std::abs(residual);
    walk.push_back(walk.back() + residual);
  }
  sums.range = std::ranges::max(walk) - std::ranges::min(walk);
  return sums;
}

void ExpectDefinitions(const TestStream& stream, const std::vector<Observation>& history,
                       Source source, Window window) {
  const Forecaster& forecaster = stream.forecaster();
  const double half_life =
      window == kRecent ? static_cast<double>(forecaster.config().recent_half_life) : HUGE_VAL;
  const Definitions all = Define(history, forecaster.grid(), "", source, half_life);
  double worst = 0;
  for (const std::string segment : {"", "0", "1", "2"}) {
    const Definitions sums = Define(history, forecaster.grid(), segment, source, half_life);
    const uint32_t group = segment.empty() ? 0 : stream.Group("a=" + segment);
    const GroupFigures figures = *stream.measures().OfGroup(group, source, window);
    EXPECT_NEAR(figures.weight / sums.weight, 1, 1e-11);
    EXPECT_NEAR(figures.mean_prediction, sums.prediction / sums.weight, 1e-11);
    EXPECT_NEAR(figures.mean_outcome, sums.outcome / sums.weight, 1e-11);
    EXPECT_NEAR(figures.error, sums.absolute / all.weight, 1e-11);
    EXPECT_NEAR(figures.variance / sums.variance, 1, 1e-11);
    EXPECT_NEAR(figures.sigmas, sums.range / std::sqrt(sums.variance), 1e-9);
    worst = std::max(worst, sums.absolute / all.weight);
  }
  const StreamFigures figures = *stream.measures().OfStream(source, window);
  EXPECT_NEAR(figures.error, worst, 1e-11);
  EXPECT_NEAR(figures.brier_score, all.squared / all.weight, 1e-11);
  EXPECT_NEAR(figures.log_loss, all.log / all.weight, 1e-11);
  double outcome = 0;
  for (const auto& point : figures.reliability) outcome += point.weight * point.mean_outcome;
  EXPECT_NEAR(outcome / all.outcome, 1, 1e-11);
}

TEST(MeasuresTest, AreExactForWeightedSoftOutcomesInReverseOrder) {
  // The short half-life spans many epochs, and segment 2 sits out the last few.
  for (const auto& [half_life, points] : {std::pair{7U, 64U}, {1'000U, 150U}}) {
    TestStream stream(
        {.attributes = {"a"}, .grid = ArcsineGrid(points), .recent_half_life = half_life});
    Dice dice(1);
    std::vector<Observation> history;
    for (int batch = 0; batch < 30; ++batch) {
      std::vector<std::pair<Observation, std::string>> awaited(100);
      for (auto& [row, ticket] : awaited) {
        row.segment = std::to_string(dice.Below(batch < 22 ? 3 : 2));
        if (dice.Below(5) > 0) row.score = 1e-5 + 0.9999 * dice.Uniform();
        row.probability = stream.Predict({row.score, {row.segment}}).probability;
        row.outcome = dice.Below(4) == 0 ? dice.Uniform() : dice.Outcome(0.3);
        row.weight = std::pow(10, 8 * dice.Uniform() - 2);
        ticket = stream.ticket();
      }
      for (const auto& [row, ticket] : std::views::reverse(awaited)) {
        stream.Observe(ticket, row.outcome, row.weight);
        history.push_back(row);
      }
    }
    EXPECT_EQ(stream.measures().outcome_count(), 3'000);
    for (const Source source : {kCalibrated, kScore}) {
      for (const Window window : {kLifetime, kRecent}) {
        ExpectDefinitions(stream, history, source, window);
      }
    }
  }
}

TEST(MeasuresTest, TheStreamsErrorIsItsWorstGroupsHoweverOftenItIsAsked) {
  TestStream stream({.attributes = {"a", "b"}, .anchor = false, .recent_half_life = 20});
  Dice dice(2);
  for (int t = 0; t < 4'000; ++t) {
    // The worst group keeps changing, and its error hides in everyone's.
    const uint32_t a = dice.Below(4);
    const double score = a == t / 300U % 4 ? 0.9 : 0.5;
    stream.Step({score, {std::to_string(a), std::to_string(dice.Below(3))}},
                dice.Outcome(a % 2 == 0 ? 0.1 : 0.9), 1 + dice.Below(3));
    if (dice.Below(5) > 0) continue;
    const Measures& measures = stream.measures();
    for (const auto& [source, window] :
         {std::pair{kCalibrated, kRecent}, {kCalibrated, kLifetime}, {kScore, kRecent}}) {
      double worst = 0;
      for (uint32_t group = 0; group < measures.group_count(); ++group) {
        worst =
            std::max(worst, measures.OfGroup(group, source, window).value_or(GroupFigures()).error);
      }
      ASSERT_EQ(measures.Error(source, window), worst) << t;
    }
  }
}

TEST(MeasuresTest, HistoryCoversTheLifetimeInFewPeriods) {
  TestStream stream({});
  EXPECT_TRUE(stream.measures().History().empty());
  for (const uint64_t end : {1, 100, 12'799, 12'800, 30'001}) {
    while (stream.measures().outcome_count() < end) {
      stream.Step({0.2}, stream.measures().outcome_count() < 20'000 ? 0 : 1);
    }
    const std::vector<Period> history = stream.measures().History();
    EXPECT_LE(history.size(), 128);
    EXPECT_EQ(history.back().end, end);
    EXPECT_EQ(history.back().recent_error[kScore], stream.measures().Error(kScore, kRecent));
    for (const Period& period : history) {
      EXPECT_NEAR(*period.log_loss[kScore], -std::log(period.end <= 20'000 ? 0.8 : 0.2), 1e-6);
    }
  }
}

bool Alerts(const TestStream& stream, Source source, Window window) {
  const StreamFigures figures = *stream.measures().OfStream(source, window);
  return figures.max_sigmas.value_or(0) > figures.noise_sigmas;
}

TEST(SignificanceTest, FiresAfterAShiftAndClearsOnceItsSegmentIsGone) {
  TestStream stream({.attributes = {"a"}, .recent_half_life = 2'000});
  Dice dice(2);
  const auto run = [&](int events, uint32_t segments, double shift) {
    for (int i = 0; i < events; ++i) {
      const uint32_t segment = dice.Below(segments);
      const double score = 0.2 + 0.2 * dice.Uniform();
      stream.Step({score, {std::to_string(segment)}},
                  dice.Outcome(score + (segment == 9 ? shift : 0)));
    }
  };
  run(20'000, 10, 0);
  EXPECT_FALSE(Alerts(stream, kScore, kRecent));
  run(5'000, 10, 0.3);
  EXPECT_TRUE(Alerts(stream, kScore, kRecent));
  const uint32_t shifted = stream.Group("a=9");
  EXPECT_TRUE(stream.measures().OfGroup(shifted, kScore, kRecent)->significant);
  EXPECT_FALSE(stream.measures().OfGroup(stream.Group("a=1"), kScore, kRecent)->significant);
  run(10'000, 9, 0);
  EXPECT_FALSE(Alerts(stream, kScore, kRecent));
}

TEST(SignificanceTest, FiresOnTheProbabilitiesWhileOutcomesLagAShift) {
  TestStream stream({.attributes = {"a"}});
  Dice dice(3);
  stream.Predict({0.001, {"tiny"}});
  const std::string surprise = stream.ticket();
  std::vector<std::string> tickets;
  for (int i = 0; i < 4'000; ++i) {
    stream.Predict({0.3, {i % 8 == 0 ? "shifted" : "steady"}});
    tickets.push_back(stream.ticket());
  }
  for (int i = 0; i < 4'000; ++i) stream.Observe(tickets[i], dice.Outcome(i % 8 == 0 ? 0.7 : 0.3));
  stream.Observe(surprise, 1);
  EXPECT_TRUE(Alerts(stream, kCalibrated, kRecent));
  // One surprising outcome has the most sigmas of all, and yet means nothing.
  const std::vector<uint32_t> order = RankGroups(stream.measures(), GroupOrder::kSigmas, 0, 10);
  EXPECT_EQ(order.front(), stream.Group("a=shifted"));
  EXPECT_EQ(order.back(), stream.Group("a=tiny"));
}

TEST(SignificanceTest, RoundingToTheGridIsNotAnError) {
  TestStream stream({.grid = UniformGrid(5)});
  Dice dice(4);
  for (int i = 0; i < 50'000; ++i) stream.Step({0.375}, dice.Outcome(0.375));
  for (const Source source : {kCalibrated, kScore}) {
    EXPECT_GT(stream.measures().OfGroup(0, source, kLifetime)->sigmas, 20);
    EXPECT_FALSE(Alerts(stream, source, kLifetime));
  }
}

TEST(SignificanceTest, NetSigmasBoundThePoissonTail) {
  for (const double mean : {10, 100}) {
    double tail = 0;
    for (int count = 250; count > mean; --count) {
      tail += std::exp(count * std::log(mean) - mean - std::lgamma(count + 1));
      const double net = NetSigmas({count - mean, mean, 0, 1});
      EXPECT_LE(tail, std::exp(-net * net / 2));
      EXPECT_GE(tail * 100, std::exp(-net * net / 2));
    }
  }
}

}  // namespace
}  // namespace calibrant::core
