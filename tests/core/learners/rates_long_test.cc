// What only a long stream can show. bench/rates measures the same with more seeds.

#include <gmock/gmock.h>

#include "bench/rates/games.h"
#include "bench/rates/planted.h"
#include "bench/rates/printed.h"
#include "tests/core/streams.h"

namespace calibrant::rates {
namespace {

using core::kCalibrated;
using core::kLifetime;
using core::kRecent;
using core::kScore;
using core::TestStream;

void ExpectRate(const Curve& curve, double exponent) {
  for (size_t i = 0; i < curve.horizons.size(); ++i) {
    EXPECT_LE(curve.errors[i], std::pow(curve.horizons[i], exponent)) << curve.horizons[i];
  }
}

class FiniteRateTest : public testing::TestWithParam<Adversary::Kind> {};

TEST_P(FiniteRateTest, IsTheCubeRootDespiteAMisleadingScore) {
  const Curve curve = MeasureCurve(ForecasterGame(FiniteConfig), GetParam(), 1'000'000, 5);
  ExpectRate(curve, -1.0 / 3);
  EXPECT_LE(curve.Slope(), -0.3);
}

INSTANTIATE_TEST_SUITE_P(EachAdversary, FiniteRateTest,
                         testing::Values(Adversary::kStochastic, Adversary::kContrarian,
                                         Adversary::kAmplifier));

TEST(RateTest, LinearAndPolynomialClassesReachTheCubeRoot) {
  for (const auto configure : {LinearConfig, CubicConfig}) {
    for (const Adversary::Kind kind : {Adversary::kCurved, Adversary::kContrarian}) {
      ExpectRate(MeasureCurve(ForecasterGame(configure), kind, 1'000'000, 1), -1.0 / 3);
    }
  }
}

// With no anchor, since against this adversary the anchor would meet the bound with no learner.
TEST(RateTest, FtplReachesTheFourthRoot) {
  for (const auto configure : {TransductiveConfig, SeparatorConfig}) {
    const Curve curve = MeasureCurve(ForecasterGame(configure, /*anchor=*/false),
                                     Adversary::kStochastic, 100'000, 2);
    ExpectRate(curve, -0.25);
    EXPECT_LE(curve.Slope(), -0.22);
  }
}

// The anchor soon knows these rates, so that what is left of K is their rounding to the grid.
TEST(RateTest, FtplFallsAsTheFourthRootWithItsAnchor) {
  const auto configure = [](uint64_t horizon) {
    core::Config config = TransductiveConfig(horizon);
    // The oracle takes most of the time, and a long stream needs it less often.
    config.ftpl->oracle_interval = 1 + horizon / 50'000;
    return config;
  };
  const Curve curve = MeasureCurve(ForecasterGame(configure), Adversary::kStochastic, 1'000'000, 1);
  ExpectRate(curve, -0.25);
  EXPECT_LE(curve.Slope(), -0.25);
}

TEST(RateTest, ThePrintedAlgorithmsLevelOff) {
  for (const auto game : {PrintedGame<PrintedHedge>, PrintedGame<PrintedFtpl>}) {
    EXPECT_GT(game(Adversary::kStochastic, 1'000'000, 1), 0.07);
  }
}

TEST(FtplTest, MemoryDoesNotGrowWithTheClassOrTheStream) {
  const auto bytes = [](uint32_t depth, uint64_t events) {
    core::Config config = WideFtplConfig(20, depth, /*max_contexts=*/200);
    config.audit_sample_size = 0;
    config.ftpl->oracle_interval = 100;
    PlantedStream stream(config, 0.25, 1);
    stream.Run(events);
    std::string state;
    stream.forecaster().Save(&state);
    return static_cast<double>(state.size());
  };
  // 81 conjunctions, against 1,316,401.
  EXPECT_LT(bytes(4, 4'000), 1.1 * bytes(1, 2'000));
}

TEST(SearchTest, TheAuditRanksAPlantedConjunctionFirst) {
  for (const uint32_t depth : {1, 2}) {
    PlantedStream stream(PlantedStream::ConfigOf(20, depth), 0.25, 1);
    stream.Run(100'000);
    EXPECT_EQ(stream.Finding(), PlantedStream::kPlantedName);
  }
}

TEST(SearchTest, DiscoveryFindsAndCorrectsIt) {
  core::Config config = PlantedStream::ConfigOf(12, 1);
  config.discovery.emplace();
  PlantedStream stream(config, 0.25, 1);
  EXPECT_LT(stream.Run(config.discovery->interval), -0.15);
  while (stream.Discovered().empty() && stream.forecaster().measures().outcome_count() < 100'000) {
    stream.Run(1'024);
  }
  EXPECT_NEAR(stream.Run(200'000), 0, 0.03);
  EXPECT_THAT(stream.Discovered(), testing::ElementsAre(PlantedStream::kPlantedName));
}

TEST(SearchTest, NoiseIsSeldomAFinding) {
  int findings = 0;
  for (uint64_t seed = 1; seed <= 20; ++seed) {
    PlantedStream stream(PlantedStream::ConfigOf(12, 1), 0, seed);
    stream.Run(20'000);
    findings += stream.Finding().empty() ? 0 : 1;
  }
  EXPECT_LE(findings, 1);
}

TEST(PitfallTest, RareRatesAreToldApartWithoutAScore) {
  TestStream stream({.attributes = {"a"}, .grid = core::LogitGrid(64, 1e-4, 1e-2)});
  Dice dice(1);
  for (int i = 0; i < 500'000; ++i) {
    stream.Step({{}, {"low"}}, dice.Outcome(0.001));
    stream.Step({{}, {"high"}}, dice.Outcome(0.003));
  }
  for (const auto& [name, rate] : {std::pair{"a=low", 0.001}, {"a=high", 0.003}}) {
    const auto figures = stream.measures().OfGroup(stream.Group(name), kCalibrated, kLifetime);
    EXPECT_NEAR(figures->mean_prediction, rate, 0.2 * rate);
  }
}

TEST(SignificanceTest, TenThousandGroupsAtARareRateStaySilentUntilOneShifts) {
  TestStream stream({.attributes = {"a", "b"}, .recent_half_life = 500'000});
  Dice dice(2);
  const auto run = [&](int events, double shifted_rate) {
    for (int i = 0; i < events; ++i) {
      // Skewed, so that there are groups of every size.
      const uint32_t a = dice.Below(1 + dice.Below(110));
      stream.Step({0.001, {std::to_string(a), std::to_string(dice.Below(100))}},
                  dice.Outcome(a == 3 ? shifted_rate : 0.001));
    }
  };
  for (int look = 0; look < 40; ++look) {
    run(50'000, 0.001);
    for (const core::Source source : {kCalibrated, kScore}) {
      for (const core::Window window : {kLifetime, kRecent}) {
        const core::StreamFigures figures = *stream.measures().OfStream(source, window);
        ASSERT_LT(figures.max_sigmas.value(), figures.noise_sigmas) << look;
      }
    }
  }
  EXPECT_GT(stream.groups().size(), 10'000);
  run(200'000, 0.02);
  EXPECT_TRUE(stream.measures().OfGroup(stream.Group("a=3"), kScore, kRecent)->significant);
}

}  // namespace
}  // namespace calibrant::rates
