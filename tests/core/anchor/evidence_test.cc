// The whole forecaster, with its default configuration, where evidence is scarce: on rare outcomes,
// on a new stream, and when outcomes come late and in bursts.

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <deque>
#include <functional>
#include <string>
#include <utility>

#include "core/base/grid.h"
#include "core/base/portable_math.h"
#include "tests/core/streams.h"

namespace calibrant::core {
namespace {

struct World {
  std::function<double(Dice&)> score;
  // What is added to the score's logit, by the event's number and its segment, from 0 to 3.
  std::function<double(int, uint32_t)> error = [](int, uint32_t) { return 0; };
  bool segmented = true;
  int events = 300'000;
  int judged_from = 0;
  size_t delay = 0;
  uint64_t seed = 1;
};

// The mean expected log loss, which is far less noisy than that of a few rare outcomes.
struct Losses {
  double truth = 0, score = 0, mean = 0, drawn = 0;
};

Losses Play(const World& world) {
  Config config = {.seed = world.seed};
  if (world.segmented) config.attributes = {"segment"};
  TestStream stream(config);
  Dice dice(world.seed);
  std::deque<std::pair<std::string, double>> awaited;
  Losses losses;
  for (int i = 0; i < world.events; ++i) {
    const double score = world.score(dice);
    const uint32_t segment = dice.Below(4);
    const double truth = Sigmoid(Logit(score) + world.error(i, segment));
    const Prediction prediction = stream.Predict({score, {std::to_string(segment)}});
    awaited.emplace_back(stream.ticket(), dice.Outcome(truth));
    if (awaited.size() > world.delay) {
      stream.Observe(awaited.front().first, awaited.front().second);
      awaited.pop_front();
    }
    if (i < world.judged_from) continue;
    const auto loss = [&](double p) {
      return -(truth * std::log(p) + (1 - truth) * std::log(1 - p)) /
             (world.events - world.judged_from);
    };
    losses.truth += loss(truth);
    losses.score += loss(score);
    losses.mean += loss(prediction.mean_probability);
    losses.drawn += loss(prediction.probability);
  }
  return losses;
}

std::function<double(Dice&)> Always(double score) {
  return [score](Dice&) { return score; };
}

std::function<double(Dice&)> LogitsBetween(double least, double most) {
  return [=](Dice& dice) { return Sigmoid(std::lerp(least, most, dice.Uniform())); };
}

void ExpectUnderOnePercent(const World& world) {
  const Losses losses = Play(world);
  EXPECT_LT(losses.mean, 1.01 * losses.score);
  EXPECT_LT(losses.drawn, 1.01 * losses.score);
}

TEST(RareOutcomeTest, ARightScoreLosesUnderOnePercent) {
  uint64_t seed = 0;
  for (const double rate : {1e-6, 1e-5, 5e-5, 1e-4, 1e-3, 1e-2}) {
    for (const double score : {rate, 1 - rate}) {
      SCOPED_TRACE(score);
      ++seed;
      ExpectUnderOnePercent({.score = Always(score),
                             .segmented = seed % 4 < 2,
                             .events = rate < 1e-4 ? 1'000'000 : 300'000,
                             .seed = seed});
    }
  }
}

TEST(RareOutcomeTest, SoDoMixedScores) {
  ExpectUnderOnePercent({.score = LogitsBetween(-13.8, -7)});
  ExpectUnderOnePercent({.score = LogitsBetween(-13.8, 13.8)});
  ExpectUnderOnePercent({.score = [](Dice& dice) { return dice.Below(2) == 0 ? 1e-5 : 1 - 1e-5; }});
}

TEST(RareOutcomeTest, AScoreThatIsTenTimesOffIsCorrected) {
  for (const double sign : {1, -1}) {
    for (const bool everyone : {true, false}) {
      for (const auto& [logit, error] : {std::pair(-9.2, 2.3), std::pair(-6.9, -2.3)}) {
        const double shift = sign * error;
        const Losses losses = Play(
            {.score = Always(Sigmoid(sign * logit)),
             .error = [=](int, uint32_t segment) { return everyone || segment == 0 ? shift : 0; },
             .events = 400'000,
             .judged_from = 200'000});
        EXPECT_LT(losses.drawn - losses.truth, (losses.score - losses.truth) / 4)
            << sign * logit << (everyone ? " for everyone" : " for one segment");
      }
    }
  }
}

TEST(RareOutcomeTest, ScoresThatTheGridCannotHoldAreCountedAndRecovered) {
  for (const uint32_t algorithm : {1, 2}) {
    const Config config = {.grid = ArcsineGrid(64), .algorithm = algorithm};
    TestStream stream(config), replayed(config);
    for (const double score : {0.0, 5e-5, 1e-4, 0.5, 1 - 1e-4, 1 - 5e-5, 1.0}) {
      stream.Predict({score});
      ASSERT_TRUE(replayed.forecaster().Replay(stream.ticket()).ok());
    }
    ASSERT_TRUE(stream.Load(config, {}, stream.State()).ok());
    EXPECT_EQ(stream.forecaster().scores_outside_grid(), algorithm == 1 ? 0 : 2);
    EXPECT_EQ(replayed.State(), stream.State());
  }
}

// The largest move of the logit, in the same segments and in others, after these outcomes.
double MoveAfter(std::initializer_list<double> outcomes, double score) {
  double largest = 0;
  for (const Config& config : {Config(), Config{.attributes = {"a"}},
                               Config{.attributes = {"a", "b", "c", "d", "e", "f"}}}) {
    for (const char* value : {"same", "other"}) {
      TestStream stream(config);
      for (const double outcome : outcomes) {
        stream.Step({score, std::vector<std::string>(6, "same")}, outcome);
      }
      const double mean =
          stream.Predict({score, std::vector<std::string>(6, value)}).mean_probability;
      largest = std::max(largest, std::abs(Logit(mean) - Logit(score)));
    }
  }
  return largest;
}

TEST(NewStreamTest, MovesNoFasterThanItsEvidence) {
  const double little = Logit(0.14) - Logit(0.12);
  for (const double score : {1e-6, 1e-3, 0.12, 0.5, 0.88, 1 - 1e-5}) {
    EXPECT_LT(MoveAfter({1}, score), little) << score;
    EXPECT_LT(MoveAfter({0}, score), little) << score;
  }
  EXPECT_LT(MoveAfter({0, 1, 0, 0, 1}, 0.12), little);
  EXPECT_LT(MoveAfter({1, 1, 1}, 0.5), little);
}

TEST(NewStreamTest, AndNoSlower) {
  TestStream stream({});
  for (int i = 0; i < 8; ++i) stream.Step({0.12}, 1);
  EXPECT_GT(stream.Predict({0.12}).mean_probability, 0.8);
}

TEST(LateOutcomeTest, BurstsThatPassWithinTheDelayDoNotHideALastingBias) {
  const auto storm = [](int event) { return 2 * Dice(1 + event / 500).Uniform() - 1; };
  const auto bias = [](uint32_t segment) { return segment == 0 ? 0.5 : segment == 1 ? -0.5 : 0; };
  World world = {.score = LogitsBetween(-2, 1),
                 .error = [&](int event, uint32_t segment) { return storm(event) + bias(segment); },
                 .events = 150'000,
                 .delay = 5'000};
  const Losses biased = Play(world);
  // Knowing the bias from the start would gain about 0.011.
  EXPECT_LT(biased.mean, biased.score - 0.008);

  world.error = [&](int event, uint32_t) { return storm(event); };
  const Losses right = Play(world);
  // The stream has only 300 storms to learn from, and that has a price.
  EXPECT_LT(right.mean, right.score + 0.001);
}

}  // namespace
}  // namespace calibrant::core
