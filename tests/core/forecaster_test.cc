// Groups, limits, extension, and the numbers that have broken other calibrators.

#include <gmock/gmock.h>

#include "core/measures/sample.h"
#include "tests/core/streams.h"

namespace calibrant::core {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

TEST(PitfallTest, ScoresOfExactlyZeroAndOne) {
  TestStream stream({});
  Prediction last;
  for (int i = 0; i < 2'004; ++i) {
    last = i < 4 ? stream.Step({i % 2}, i % 2) : stream.Step({0}, 1);
    ASSERT_TRUE(last.probability > 0 && last.probability < 1);
    ASSERT_TRUE(last.mean_probability > 0 && last.mean_probability < 1);
  }
  EXPECT_GT(last.probability, 0.9);
  ExpectFiniteFigures(stream.measures());
}

TEST(PitfallTest, AnOutcomeThatComesAtOnceTeachesTheSameWhateverCallComesBetween) {
  Config config = {.attributes = {"a", "b"}};
  TestStream prompt(config);
  TestStream reread(config);
  const std::vector<std::string_view> others = {"0", "other", "0"};
  Dice dice(1);
  for (int i = 0; i < 300; ++i) {
    const TestEvent event = {0.3, {std::to_string(i % 3), std::to_string(i % 4)}};
    const double outcome = dice.Outcome(0.4);
    if (i == 200) config.attributes.emplace_back("c");
    for (TestStream* stream : {&prompt, &reread}) {
      Forecaster& forecaster = stream->forecaster();
      const std::string earlier = stream->ticket();
      stream->Predict(event);
      const auto attributes = std::span(others).first(forecaster.attribute_names().size());
      if (i % 7 == 6) forecaster.Peek({0.9, attributes, {}});
      if (i % 11 == 10) {
        EXPECT_TRUE(forecaster.Look(earlier).ok());
      }
      if (i == 200) {
        EXPECT_TRUE(forecaster.Extend(config).ok());
      }
      if (stream == &reread) {
        EXPECT_TRUE(forecaster.CheckTicket(stream->ticket()).ok());
      }
      stream->Observe(stream->ticket(), outcome);
    }
  }
  EXPECT_EQ(prompt.State(), reread.State());

  prompt.Predict({1.5, {"0", "0"}});
  EXPECT_FALSE(prompt.forecaster().Observe(prompt.ticket(), 1, 1).ok());
  EXPECT_FALSE(prompt.forecaster().Observe("", 1, 1).ok());
}

TEST(PitfallTest, AScoreOfOneIsCounted) {
  TestStream stream({});
  stream.Step({0.95}, 1);
  stream.Step({1}, 0);
  const StreamFigures figures = *stream.measures().OfStream(kScore, kLifetime);
  EXPECT_EQ(figures.weight, 2);
  EXPECT_DOUBLE_EQ(figures.brier_score, 0.50125);
}

TEST(PitfallTest, OutcomesThatAreAllOne) {
  TestStream everyone({});
  TestStream one_group({.attributes = {"a"}});
  Dice dice(1);
  for (int i = 0; i < 5'000; ++i) {
    everyone.Step({0.3}, 1);
    one_group.Step({0.3, {"sure"}}, 1);
    one_group.Step({0.3, {"plain"}}, dice.Outcome(0.3));
  }
  EXPECT_GT(everyone.Predict({0.3}).probability, 0.99);
  EXPECT_GT(one_group.Predict({0.3, {"sure"}}).probability, 0.98);
  ExpectFiniteFigures(everyone.measures());
  ExpectFiniteFigures(one_group.measures());
}

TEST(PitfallTest, CloseScoresKeepTheirOrder) {
  TestStream stream({.attributes = {"a"}});
  const double first = stream.Predict({0.3001, {"x"}}).mean_probability;
  EXPECT_GT(stream.Predict({0.3002, {"x"}}).mean_probability, first);
}

TEST(PitfallTest, EqualWeightsGiveTheAnswersOfWeightOne) {
  TestStream light({.attributes = {"a"}});
  TestStream heavy({.attributes = {"a"}});
  Dice dice(2);
  for (int i = 0; i < 3'000; ++i) {
    const TestEvent event = {dice.Uniform(), {std::to_string(dice.Below(3))}};
    const double outcome = dice.Outcome(0.4);
    const Prediction expected = light.Step(event, outcome, 1);
    const Prediction actual = heavy.Step(event, outcome, 1'000);
    ASSERT_EQ(actual.probability, expected.probability);
    ASSERT_EQ(actual.mean_probability, expected.mean_probability);
  }
  EXPECT_NEAR(*heavy.measures().OfStream(kScore, kRecent)->max_sigmas,
              *light.measures().OfStream(kScore, kRecent)->max_sigmas, 1e-9);
}

TEST(PitfallTest, ExtremeWeightsStayFinite) {
  TestStream stream({.attributes = {"a"}, .recent_half_life = 1});
  Dice dice(3);
  for (int i = 0; i < 5'000; ++i) {
    const double weights[] = {5e-324, 0.01, 1, 1e6, 1e308};
    const Prediction prediction = stream.Step({dice.Uniform(), {std::to_string(dice.Below(200))}},
                                              dice.Outcome(0.4), weights[dice.Below(5)]);
    ASSERT_TRUE(prediction.mean_probability > 0 && prediction.mean_probability < 1);
  }
  ExpectFiniteFigures(stream.measures());
  EXPECT_TRUE(stream.Load(stream.forecaster().config(), {}, stream.State()).ok());
}

TEST(PitfallTest, FeaturesAreClampedToTheirRange) {
  const Config config = {.features = {{"x", 1, 10}},
                         .classes = {{.name = "c", .features = {"x"}, .degree = 3}}};
  TestStream wild(config);
  TestStream tame(config);
  for (int i = 0; i < 500; ++i) {
    ASSERT_EQ(wild.Step({0.5, {}, {5e19}}, 1).mean_probability,
              tame.Step({0.5, {}, {10}}, 1).mean_probability);
    ASSERT_EQ(wild.Step({0.5, {}, {1e-45}}, 0).mean_probability,
              tame.Step({0.5, {}, {1}}, 0).mean_probability);
  }
  EXPECT_EQ(wild.groups().vocabulary().clamped(0), 1'000);
  EXPECT_EQ(tame.groups().vocabulary().clamped(0), 0);
  ExpectFiniteFigures(wild.measures());
}

TEST(PitfallTest, ValuesThatWouldJoinAlikeAreDistinctGroups) {
  TestStream stream({.attributes = {"a", "b"}});
  stream.Step({{}, {"x_y", "z"}}, 1);
  stream.Step({{}, {"x", "y_z"}}, 1);
  stream.Step({{}, {"x & b=y_z", ""}}, 1);
  stream.Step({{}, {"\n\"", "(missing)"}}, 1);
  for (const char* name : {"a=x_y & b=z", "a=x & b=y_z", R"(a="x & b=y_z")", "b=(missing)",
                           R"-(b="(missing)")-", R"(a="\n\"")"}) {
    EXPECT_EQ(stream.Count(name), 1) << name;
  }
}

TEST(ForecasterTest, RefusesAnOutcomeOrWeightOutOfRange) {
  TestStream stream({});
  stream.Predict({0.5});
  const std::string before = stream.State();
  for (const auto& [outcome, weight] :
       {std::pair<double, double>{1, -1}, {1, 0}, {1, NAN}, {NAN, 1}, {1.5, 1}}) {
    EXPECT_FALSE(stream.forecaster().Observe(stream.ticket(), outcome, weight).ok());
  }
  EXPECT_EQ(stream.State(), before);
}

TEST(ForecasterTest, TheDrawHasTheMeanProbabilityAndFollowsTheSeed) {
  TestStream stream({.seed = 1});
  TestStream other({.seed = 2});
  double sum = 0;
  int differences = 0;
  for (int i = 0; i < 10'000; ++i) {
    const Prediction prediction = stream.Predict({0.42});
    sum += prediction.probability - prediction.mean_probability;
    differences += prediction.probability != other.Predict({0.42}).probability ? 1 : 0;
  }
  EXPECT_NEAR(sum / 10'000, 0, 5e-4);
  EXPECT_GT(differences, 1'000);
}

TEST(ForecasterTest, LearnsSoftOutcomesWithoutAScore) {
  for (const bool anchor : {true, false}) {
    TestStream stream({.attributes = {"a"}, .anchor = anchor});
    for (int i = 0; i < 10'000; ++i) {
      stream.Step({{}, {"low"}}, 0.2);
      stream.Step({{}, {"high"}}, 0.7);
    }
    const auto mean = [&](const char* name) {
      return stream.measures().OfGroup(stream.Group(name), kCalibrated, kRecent)->mean_prediction;
    };
    EXPECT_NEAR(mean("a=low"), 0.2, 0.02);
    EXPECT_NEAR(mean("a=high"), 0.7, 0.02);
    EXPECT_FALSE(stream.measures().OfStream(kScore, kLifetime));
  }
}

TEST(GroupsTest, CombinationsGoUpToTheDepth) {
  TestStream stream({.attributes = {"a", "b", "c"}});
  stream.Predict({{}, {"1", "2", "3"}});
  EXPECT_THAT(stream.GroupNames(),
              ElementsAre("everyone", "a=1", "b=2", "c=3", "a=1 & b=2", "a=1 & c=3", "b=2 & c=3"));
  stream.Predict({{}, {"1", "2", "4"}});
  EXPECT_EQ(stream.groups().size(), 10);
  EXPECT_EQ(stream.groups().since(stream.Group("c=3")), 0);
  EXPECT_EQ(stream.groups().since(stream.Group("c=4")), 1);
}

TEST(GroupsTest, BandsIncludeTheirLowerEdgeAndNoMissingFeature) {
  TestStream stream({.bands = {{"amount", {0.5, 1e6}}}});
  for (const double amount : {-3.0, 0.5, 7.0, 1e6, double{NAN}}) stream.Step({{}, {}, {amount}}, 1);
  EXPECT_EQ(stream.Count("amount < 0.5"), 1);
  EXPECT_EQ(stream.Count("amount in [0.5, 1000000)"), 2);
  EXPECT_EQ(stream.Count("amount >= 1000000"), 1);
}

TEST(GroupsTest, ARuleNeedsAllItsConditionsAndIgnoresTheValueLimit) {
  const Rule rule = {"risky", {{"country", {"DE", "FR", ""}}, {"amount", {}, 10, 20}}};
  TestStream stream({.rules = {rule}}, {.max_values = 1});
  for (const char* country : {"US", "UK", "DE", "FR", ""}) {
    for (const double amount : {9.0, 10.0, 20.0, double{NAN}}) {
      stream.Step({{}, {country}, {amount}}, 1);
    }
  }
  EXPECT_THAT(stream.GroupNames(), ElementsAre("everyone", "rule risky"));
  EXPECT_EQ(stream.Count("rule risky"), 3);
}

TEST(GroupsTest, ValuesPastTheLimitShareOne) {
  TestStream stream({.attributes = {"id"}}, {.max_values = 2});
  for (const char* id : {"1", "2", "3", "4", "1", ""}) stream.Step({{}, {id}}, 1);
  EXPECT_THAT(stream.GroupNames(),
              ElementsAre("everyone", "id=1", "id=2", "id=(other)", "id=(missing)"));
  EXPECT_EQ(stream.Count("id=(other)"), 2);
  EXPECT_EQ(stream.groups().vocabulary().overflowed(0), 2);
}

TEST(GroupsTest, AtTheGroupLimitPredictionsGoOnAndTheWidestAttributeIsBlamed) {
  const Config config = {.attributes = {"id", "kind"}};
  TestStream stream(config, {.max_groups = 9});
  for (int i = 0; i < 20; ++i) stream.Step({{}, {std::to_string(i), "k"}}, 1);
  EXPECT_EQ(stream.groups().size(), 9);
  EXPECT_EQ(stream.Count("kind=k"), 20);
  EXPECT_EQ(stream.groups().blamed(0), 17);
  EXPECT_EQ(stream.groups().blamed(1), 0);

  // A group made once the limit is raised does not learn from a prediction that preceded it.
  stream.Predict({{}, {"19", "k"}});
  const std::string earlier = stream.ticket();
  ASSERT_TRUE(stream.Load(config, {}, stream.State()).ok());
  stream.Step({{}, {"19", "k"}}, 1);
  stream.Observe(earlier, 1);
  EXPECT_EQ(stream.Count("id=19"), 1);
  EXPECT_EQ(stream.Count("everyone"), 22);
}

TEST(ExtendTest, KeepsWhatWasLearnedAndTheEventsInFlight) {
  Config config = {.attributes = {"a"}, .rules = {{"r", {{"hidden", {"h"}}}}}};
  TestStream stream(config);
  for (int i = 0; i < 500; ++i) stream.Step({0.2, {"x", "h"}}, 1);
  stream.Predict({0.2, {"x", "h"}});
  const std::string in_flight = stream.ticket();

  config.attributes = {"a", "b", "hidden"};
  config.bands = {{"f", {1}}};
  config.rules.push_back({"all x", {{"a", {"x"}}}});
  ASSERT_TRUE(stream.forecaster().Extend(config).ok());
  ASSERT_TRUE(stream.Load(config, {}, stream.State()).ok());
  EXPECT_THAT(stream.forecaster().attribute_names(), ElementsAre("a", "hidden", "b"));
  EXPECT_GT(stream.Step({0.2, {"x", "h", ""}, {0}}, 1).probability, 0.8);
  stream.Observe(in_flight, 1);

  EXPECT_EQ(stream.Count("a=x"), 502);
  for (const char* name : {"b=(missing)", "a=x & hidden=h", "f < 1", R"(rule "all x")"}) {
    EXPECT_EQ(stream.Count(name), 1) << name;
    EXPECT_EQ(stream.groups().since(stream.Group(name)), 501);
  }
  EXPECT_EQ(stream.forecaster().sample().values(0)[2], Sample::kUnknown);
}

TEST(ExtendTest, RefusesAnyOtherChange) {
  TestStream stream({.attributes = {"a", "b"}});
  const std::string before = stream.State();
  for (const Config& config :
       {Config{.attributes = {"b", "a"}}, Config{.attributes = {"a"}},
        Config{.attributes = {"a", "b"}, .depth = 1}, Config{.attributes = {"a", "b", "a"}}}) {
    EXPECT_FALSE(stream.forecaster().Extend(config).ok());
  }
  EXPECT_EQ(stream.State(), before);
}

TEST(FtplTest, RefusesAnUndeclaredContextByName) {
  TestStream listed({.attributes = {"a", "b"}, .ftpl = {{.contexts = {{"1", "2"}, {"3", ""}}}}});
  TestStream separated({.attributes = {"a", "b"}, .ftpl = {{.domains = {{"1", "3"}, {"2"}}}}});
  const auto check = [](const TestStream& stream, std::vector<std::string_view> values) {
    return std::string(stream.forecaster().Check({{}, values, {}}).message());
  };
  EXPECT_EQ(check(listed, {"3", ""}), "");
  EXPECT_THAT(check(listed, {"3", "2"}), HasSubstr("a=3 & b=2 is not among"));
  EXPECT_EQ(check(separated, {"3", "2"}), "");
  EXPECT_THAT(check(separated, {"3", "9"}), HasSubstr("b=9 is not among"));
  EXPECT_THAT(check(separated, {"3", ""}), HasSubstr("b=\"\" is not among"));
}

TEST(GroupCountTest, EveryCombinationCountsItsOwnEventsAsValuesMultiply) {
  // Some sets of attributes stay small enough for the cache's arrays, and some outgrow them.
  TestStream stream({.attributes = {"a", "b", "c"}, .depth = 3});
  Dice dice(5);
  std::map<std::string, uint64_t> counts;
  for (uint32_t t = 0; t < 3'000; ++t) {
    const std::vector<std::string> values = {std::to_string(dice.Below(2 + t / 1'000)),
                                             std::to_string(dice.Below(1 + t / 10)),
                                             std::to_string(dice.Below(1 + t / 200))};
    stream.Step({0.5, values}, dice.Outcome(0.5));
    for (int subset = 0; subset < 8; ++subset) {
      std::string name;
      for (int i = 0; i < 3; ++i) {
        if ((subset >> i & 1) == 0) continue;
        name += std::string(name.empty() ? "" : " & ") + "abc"[i] + "=" + values[i];
      }
      ++counts[name.empty() ? "everyone" : name];
    }
  }
  ASSERT_EQ(stream.groups().size(), counts.size());
  for (uint32_t group = 0; group < stream.groups().size(); ++group) {
    ASSERT_EQ(stream.measures().outcome_count(group), counts.at(stream.groups().Name(group)));
  }
}

}  // namespace
}  // namespace calibrant::core
