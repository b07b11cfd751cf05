// Trees as they are served and stored.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <set>

#include "bench/trees/traffic.h"
#include "core/trees/fit_table.h"

namespace calibrant::core {
namespace {

using bench::FittingStream;

bench::WideEvent Draw(uint64_t n) {
  bench::WideEvent event = bench::DrawWideEvent(
      n, 3, 0, [](const std::vector<double>& x) { return x[0] < 0.3 || x[1] > 0.8 ? 2 : -1; });
  if (event.features[0] < 0.1 || event.features[2] < 0.1) event.features[0] = NAN;
  return event;
}

std::string StateOf(const FittingStream& stream) {
  std::string state;
  stream.forecaster->Save(&state);
  return state;
}

TEST(ColumnTest, TiesTakeOneCodeAndLeaveTheOthersToTheRest) {
  std::vector<double> numbers(90'000, 0);
  for (int i = 1; i <= 10'000; ++i) numbers.push_back(std::pow(1.05, i));
  numbers.push_back(NAN);
  const Column column = Column::OfNumbers(Column::Source::kFeature, 0, numbers);
  std::set<int> codes;
  for (const double number : numbers) codes.insert(column.CodeOfNumber(number));
  EXPECT_GT(codes.size(), 200);
  EXPECT_EQ(column.CodeOfNumber(NAN), kMissingCode);
  EXPECT_EQ(column.CodeOfNumber(-INFINITY), column.CodeOfNumber(0));
  EXPECT_EQ(column.CodeOfNumber(1.05), column.CodeOfNumber(0) + 1);
  EXPECT_EQ(column.CodeOfNumber(INFINITY), *codes.rbegin());
  EXPECT_LE(*codes.rbegin(), kLastCode);
}

TEST(ColumnTest, ValuesGoByTheirErrorAndUnseenOnesAreMissing) {
  const std::vector<Column::Tally> tallies = {{100, 9, 20}, {0, 0, 0}, {100, -9, 20}, {100, 0, 20}};
  const Column column = Column::OfValues(0, tallies);
  EXPECT_THAT(column.codes, testing::ElementsAre(3, kMissingCode, 1, 2));
  EXPECT_EQ(column.CodeOfValue(kUnknownValue), kMissingCode);
}

TEST(ForestTest, TheFlatCopyGivesTheLibrarysOwnSums) {
  TreeSample sample;
  std::vector<Context> contexts;
  for (uint32_t n = 0; n < 2'000; ++n) {
    const bench::WideEvent event = Draw(n);
    contexts.push_back({{n % 7 == 0 ? 5'000 : n % 5}, event.features});
    const auto outcome = static_cast<float>(n % 5 == 3 ? 1 : event.outcome);
    sample.Add(contexts.back(), {n % 9 == 0 ? NAN : static_cast<float>(n % 13), outcome}, 5'000);
  }
  sample.Freeze();
  const FitTable table(sample.frozen(), 1'500);
  const auto booster = server::NewXgboost({.codes = table.codes,
                                           .columns = table.columns.size(),
                                           .rows = 2'000,
                                           .training_rows = 1'500,
                                           .most_leaves = Forest::kMostLeaves,
                                           .most_depth = Forest::kMostDepth,
                                           .step = 0.3})
                           .value();
  std::vector<float> sums(2'000);
  std::vector<float> slopes(1'500);
  for (int tree = 0; tree < 11; ++tree) {
    for (size_t i = 0; i < slopes.size(); ++i) slopes[i] = sums[i] - table.rows[i].outcome;
    ASSERT_EQ(booster->Grow(slopes, std::vector<float>(1'500, 1), sums), absl::OkStatus());
  }
  const Forest forest = Forest::Of({0, 0}, table.columns, booster->Trees().value()).value();
  EXPECT_EQ(forest.tree_count(), 11);
  EXPECT_EQ(forest.columns().size(), 5);
  for (size_t i = 0; i < sums.size(); ++i) {
    ASSERT_NEAR(
        forest.Logit<uint32_t>(table.rows[i].logit, contexts[i].values, contexts[i].features),
        sums[i], 1e-5);
  }
}

TEST(ForestTest, TreesThatAreNotSoundAreRefused) {
  const std::vector<Column> columns(1);
  const TreeNode leaf;
  EXPECT_TRUE(Forest::Of({}, columns, std::vector<Tree>{{{1, 2}, leaf, leaf}}).ok());
  for (const Tree& tree : std::vector<Tree>{{},
                                            {{1, 0}, leaf},
                                            {{1, 3}, leaf, leaf},
                                            {{1, 2, /*column=*/1}, leaf, leaf},
                                            {{.value = NAN}}}) {
    EXPECT_FALSE(Forest::Of({}, columns, std::span(&tree, 1)).ok());
  }
}

TEST(TreeStateTest, ALoadedStreamGoesOnToTheBitWhetherOrNotAFitIsPending) {
  Config config = FittingStream::ConfigOf(3, true);
  config.tree_sample_size = 600;
  FittingStream unbroken(config);
  FittingStream broken(config);
  std::set<bool> pending;
  for (uint64_t n = 0; n < 1'500; ++n) {
    ASSERT_EQ(broken.Step(Draw(n)).mean_probability, unbroken.Step(Draw(n)).mean_probability) << n;
    if (n % 29 != 0) continue;
    pending.insert(broken.forecaster->trees()->request() != nullptr);
    broken.forecaster = Forecaster::Load(config, {}, StateOf(broken)).value();
  }
  EXPECT_EQ(pending.size(), 2);
  EXPECT_GT(broken.forecaster->tree_share(), 0.5);
  EXPECT_EQ(StateOf(broken), StateOf(unbroken));
}

TEST(TreeStateTest, ADamagedFitIsRefusedOrIsSafeToUse) {
  const Config config = FittingStream::ConfigOf(3, true);
  FittingStream stream(config);
  EXPECT_FALSE(stream.forecaster->AdoptFit("").ok());
  for (uint64_t n = 0; !stream.forecaster->trees()->request(); ++n) stream.Step(Draw(n));
  const std::string state = StateOf(stream);
  const std::string fit =
      Fit(*stream.forecaster->trees()->request(), server::NewXgboost, [] { return false; }).value();
  Random random(1, Random::kPrediction, 1);
  int refused = 0;
  for (int round = 0; round < 300; ++round) {
    std::string damaged = fit;
    damaged[static_cast<size_t>(random.Uniform() * static_cast<double>(fit.size()))] =
        static_cast<char>(static_cast<uint8_t>(256 * random.Uniform()));
    stream.forecaster = Forecaster::Load(config, {}, state).value();
    refused += stream.forecaster->AdoptFit(damaged).ok() ? 0 : 1;
    for (uint64_t n = 0; n < 20; ++n) ASSERT_GT(stream.Predict(Draw(n)).mean_probability, 0);
  }
  EXPECT_GT(refused, 10);
}

}  // namespace
}  // namespace calibrant::core
