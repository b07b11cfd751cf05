// The frontier of mature events, the waits, and outcomes that take their steps apart.

#include "core/waits/maturity.h"

#include <functional>
#include <map>

#include "tests/core/streams.h"

namespace calibrant::core {
namespace {

constexpr double kHour = 3'600;
constexpr double kForever = 1e18;

// An event a minute, whose outcome is drawn from its score and comes after `wait(outcome)`.
class Traffic {
 public:
  explicit Traffic(double scale = 1) : scale_(scale) {}

  void Run(int events, const std::function<double(bool outcome, Dice& dice)>& wait) {
    for (int i = 0; i < events; ++i) {
      const double now = 60.0 * static_cast<double>(maturity.end());
      while (!coming_.empty() && coming_.begin()->first <= now) {
        const auto& [time, answer] = *coming_.begin();
        maturity.Answer(answer.first, answer.second ? 1 : 0, time);
        coming_.erase(coming_.begin());
      }
      const double chance = scale_ * (0.05 + 0.6 * dice_.Uniform());
      const bool outcome = dice_.Uniform() < chance;
      group_ = dice_.Below(10);
      const Maturity::Event event = {maturity.end(), now, scores_tell ? chance : dice_.Uniform(),
                                     uint64_t{1} << group_};
      maturity.Add(event, /*has_due_time=*/false);
      coming_.insert({now + wait(outcome, dice_), {event, outcome}});
    }
  }

  // How many hours of events are not mature.
  double Lag() const { return static_cast<double>(maturity.end() - maturity.frontier()) / 60; }

  // Of the latest event.
  uint32_t group() const { return group_; }

  Maturity maturity;
  bool scores_tell = true;

 private:
  double scale_;
  uint32_t group_ = 0;
  Dice dice_{1};
  std::multimap<double, std::pair<Maturity::Event, bool>> coming_;
};

TEST(MaturityTest, OutcomesInOrderAreMatureAtOnce) {
  Traffic traffic;
  traffic.Run(1'000, [](bool, Dice&) { return 2 * kHour; });
  EXPECT_EQ(traffic.Lag(), 2);
  EXPECT_FALSE(traffic.maturity.waits().DependOnOutcome());
}

TEST(MaturityTest, TheFrontierWaitsForTheSlowerKindHoweverRare) {
  for (const double scale : {1.0, 0.05}) {
    for (const bool slow : {false, true}) {
      Traffic traffic(scale);
      traffic.Run(20'000,
                  [=](bool outcome, Dice&) { return outcome == slow ? 50 * kHour : kHour; });
      EXPECT_GT(traffic.Lag(), 40) << scale << " " << slow;
      EXPECT_LT(traffic.Lag(), 70) << scale << " " << slow;
      EXPECT_TRUE(traffic.maturity.waits().DependOnOutcome());
    }
  }
}

TEST(MaturityTest, SilenceThatIgnoresTheOutcomeIsPassedBeforeAnyWindowEnds) {
  Traffic traffic;
  traffic.Run(10'000, [](bool, Dice& dice) { return dice.Uniform() < 0.3 ? kForever : kHour; });
  EXPECT_LT(traffic.Lag(), 20);
}

TEST(MaturityTest, SilenceThatDependsOnTheOutcomeIsNot) {
  Traffic traffic;
  traffic.Run(20'000, [](bool outcome, Dice& dice) {
    return !outcome && dice.Uniform() < 0.9 ? kForever : kHour;
  });
  EXPECT_LT(traffic.maturity.frontier(), 1'000);
  EXPECT_TRUE(traffic.maturity.stalled());
  EXPECT_TRUE(traffic.maturity.skewed());
}

TEST(MaturityTest, NorIsSilenceThatTheScoresAreTooWeakToJudge) {
  Traffic traffic;
  traffic.scores_tell = false;
  traffic.Run(20'000, [](bool outcome, Dice& dice) {
    return !outcome && dice.Uniform() < 0.6 ? kForever : kHour;
  });
  EXPECT_LT(traffic.maturity.frontier(), 200);
}

TEST(MaturityTest, TheFrontierWaitsForOneSlowGroup) {
  Traffic traffic;
  traffic.Run(20'000, [&](bool outcome, Dice&) {
    return outcome && traffic.group() == 3 ? 200 * kHour : kHour;
  });
  EXPECT_GT(traffic.Lag(), 180);
}

TEST(MaturityTest, TheFrontierStopsWhenOutcomesDo) {
  for (const bool ones_come : {false, true}) {
    Traffic traffic;
    traffic.Run(5'000, [](bool, Dice& dice) { return kHour * dice.Uniform(); });
    EXPECT_LT(traffic.Lag(), 3);
    traffic.Run(5'000, [=](bool outcome, Dice&) { return outcome && ones_come ? 1 : kForever; });
    EXPECT_LT(traffic.maturity.frontier(), 5'100);
  }
}

TEST(MaturityTest, ASavedOneGoesOnTheSameAndDamageIsRefused) {
  const auto wait = [](bool outcome, Dice& dice) {
    return (outcome ? 1 : 90) * kHour * dice.Uniform();
  };
  const auto save = [](const Maturity& maturity) {
    std::string state;
    ByteWriter writer(&state);
    maturity.Save(writer);
    return state;
  };
  Traffic unbroken;
  Traffic broken;
  unbroken.Run(20'000, wait);
  broken.Run(9'000, wait);
  const std::string state = save(broken.maturity);
  ByteReader reader(state);
  (broken.maturity = {}).Load(reader);
  ASSERT_TRUE(reader.done());
  broken.Run(11'000, wait);
  EXPECT_EQ(save(broken.maturity), save(unbroken.maturity));

  ByteReader cut(std::string_view(state).substr(0, state.size() - 1));
  Maturity().Load(cut);
  EXPECT_FALSE(cut.ok());
}

TEST(WaitsTest, GivesQuantilesAndSharesAndFades) {
  Waits waits;
  for (int i = 0; i < 100; ++i) waits.AddFading(1, i < 75 ? 20 : 100, 400);
  EXPECT_EQ(waits.Quantile(1, 0.75), 30);
  EXPECT_EQ(waits.Quantile(1, 0.76), 180);
  EXPECT_DOUBLE_EQ(waits.ShareLonger(1, 120), 0.125);
  EXPECT_EQ(waits.ShareLonger(0, 120), 1);
  for (int i = 0; i < 2'000; ++i) waits.AddFading(1, kHour, 400);
  EXPECT_EQ(waits.Quantile(1, 0.01), kHour);
}

// Takes each outcome early, and learns it 50 events later. The outcomes come in long runs.
std::vector<double> PlayHeld(TestStream& stream, int events, bool early = true) {
  std::vector<double> answers;
  std::vector<std::string> tickets;
  const auto outcome = [](int n) { return static_cast<double>(n / 100 % 2); };
  for (int n = 0; n < events; ++n) {
    answers.push_back(stream.Predict({0.5, {n % 3 == 0 ? "x" : "y"}}).mean_probability);
    tickets.push_back(stream.ticket());
    Forecaster& forecaster = stream.forecaster();
    EXPECT_TRUE(forecaster.Take(tickets[n], outcome(n), 1, {.count = true, .early = early}).ok());
    if (n < 50) continue;
    EXPECT_TRUE(
        forecaster.Take(tickets[n - 50], outcome(n - 50), 1, {.learn = true, .mature = true}).ok());
  }
  return answers;
}

TEST(StepsTest, TheEarlyAnchorEarnsItsShareAndIsSaved) {
  const Config config = {.attributes = {"a"}};
  TestStream stream(config);
  PlayHeld(stream, 5'000);
  EXPECT_EQ(stream.measures().outcome_count(), 5'000);
  EXPECT_EQ(stream.forecaster().mature_measures().outcome_count(), 4'950);
  EXPECT_GT(stream.forecaster().early_share(), 0.7);

  TestStream copy(config);
  ASSERT_TRUE(copy.Load(config, {}, stream.State()).ok());
  EXPECT_EQ(PlayHeld(copy, 300), PlayHeld(stream, 300));
  EXPECT_EQ(copy.State(), stream.State());
}

TEST(StepsTest, AStreamThatIsPromptAgainDropsItsSecondParts) {
  TestStream stream({.attributes = {"a"}});
  PlayHeld(stream, 100);
  for (int n = 0; n < 65'536; ++n) stream.Step({0.5}, n % 2);
  EXPECT_FALSE(stream.forecaster().has_early_anchor());
  EXPECT_EQ(&stream.forecaster().mature_measures(), &stream.measures());
}

TEST(StepsTest, AnAlgorithmIsKeptUntilItIsUpgraded) {
  const Config newest = {.attributes = {"a"}};
  TestStream old({.attributes = {"a"}, .algorithm = 1});
  TestStream without_early({.attributes = {"a"}, .algorithm = 1});
  EXPECT_EQ(PlayHeld(old, 500), PlayHeld(without_early, 500, /*early=*/false));
  TestStream later_stream(newest);
  PlayHeld(later_stream, 500);
  const std::string old_ticket = old.ticket();
  EXPECT_FALSE(old.forecaster().CheckTicket(later_stream.ticket()).ok());

  ASSERT_TRUE(old.Load(newest, {}, old.State()).ok());
  ASSERT_TRUE(old.forecaster().Extend(newest).ok());
  EXPECT_EQ(old.forecaster().config().algorithm, 1);
  old.forecaster().Upgrade();
  EXPECT_TRUE(old.forecaster().CheckTicket(old_ticket).ok());
  PlayHeld(old, 10);
  EXPECT_TRUE(old.forecaster().has_early_anchor());

  std::string later = old.State();
  later[1] = kAlgorithmVersion + 1;
  EXPECT_FALSE(old.Load(newest, {}, later).ok());
  EXPECT_FALSE(Forecaster::Create({.algorithm = kAlgorithmVersion + 1}, {}).ok());
}

}  // namespace
}  // namespace calibrant::core
