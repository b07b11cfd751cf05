// The audit and discovery over intervals of features.

#include <gmock/gmock.h>

#include <array>
#include <functional>

#include "core/base/portable_math.h"
#include "core/measures/audit.h"
#include "tests/core/streams.h"

namespace calibrant::core {
namespace {

using ::testing::MatchesRegex;
using Truth = std::function<double(const TestEvent&)>;

Config Payments() {
  return {.attributes = {"country"},
          .features = {{"amount", 0, 0}, {"age", 0, 0}, {"tiny", 0, 0}, {"fee", 0, 0}}};
}

// Scores lie within `spread` of 0.3, and the true rate moves with them. Returns the mean prediction
// of the events whose score is too low.
double Play(TestStream& stream, int events, uint64_t seed, const Truth& truth, double spread = 0) {
  Dice dice(seed);
  double sum = 0;
  double count = 0;
  for (int i = 0; i < events; ++i) {
    TestEvent event = {0.3, {std::array{"BR", "DE", "US"}[dice.Below(3)]}};
    event.features = {Exp(8 * dice.Uniform()), 1.0 * dice.Below(80), -1e-45 * dice.Uniform(),
                      dice.Below(5) == 0 ? NAN : 1e300 * dice.Uniform()};
    const double shift = spread * (i % 101 - 50) / 50;
    *event.score += shift;
    const Prediction prediction = stream.Step(event, dice.Outcome(truth(event) + shift));
    if (truth(event) <= 0.3) continue;
    sum += prediction.probability;
    ++count;
  }
  return sum / std::max(count, 1.0);
}

double LargeInBrazil(const TestEvent& event) {
  return event.features[0] >= 212 && event.attributes[0] == "BR" ? 0.7 : 0.3;
}

AuditResult AuditOf(const TestStream& stream, uint32_t depth = 3) {
  return Audit(stream.forecaster().sample(), stream.forecaster().grid(),
               {.attributes = stream.groups().attribute_order(),
                .depth = depth,
                .edges = stream.groups().Edges()});
}

// The name of the worst conjunction, which must be significant.
std::string WorstOf(const TestStream& stream) {
  const AuditResult result = AuditOf(stream);
  EXPECT_GT(result.suspects.at(0).sigmas, result.noise_sigmas);
  return stream.groups().vocabulary().Name(result.suspects.at(0).region());
}

TEST(SampleKeyTest, KeysAreInTheOrderOfTheirValues) {
  uint32_t previous = 0;
  for (const double value : {-HUGE_VAL, -1e300, -1.0, -1e-45, 0.0, 1e-45, 1.0, 1.00001, HUGE_VAL}) {
    const uint32_t key = Sample::KeyOf(value);
    EXPECT_GT(key, std::exchange(previous, key)) << value;
    EXPECT_EQ(Sample::KeyOf(Sample::ValueOf(key)), key) << value;
  }
  EXPECT_LT(previous, Sample::kMissingKey);
  EXPECT_EQ(Sample::KeyOf(-0.0), Sample::KeyOf(0));
}

TEST(IntervalAuditTest, FindsAThresholdBesideAValue) {
  TestStream stream(Payments());
  Play(stream, 12'000, 1, LargeInBrazil);
  EXPECT_THAT(WorstOf(stream), MatchesRegex("amount ≥ 2[012][0-9] & country=BR"));
  for (const Suspect& suspect : AuditOf(stream, 1).suspects) {
    EXPECT_LE(suspect.conjunction.size() + suspect.intervals.size(), 1);
  }
}

TEST(IntervalAuditTest, FindsABandBesideAMissingFeature) {
  TestStream stream(Payments());
  Play(stream, 12'000, 2, [](const TestEvent& event) {
    const double age = event.features[1];
    return age >= 25 && age < 42 && std::isnan(event.features[3]) ? 0.9 : 0.3;
  });
  EXPECT_EQ(WorstOf(stream), "25 ≤ age < 42 & fee is missing");
}

TEST(IntervalAuditTest, FindsAnErrorThatNoFeatureShowsAlone) {
  TestStream stream(Payments());
  Play(stream, 12'000, 3, [](const TestEvent& event) {
    return (event.features[1] < 40) == (event.features[2] < -5e-46) ? 0.45 : 0.15;
  });
  EXPECT_THAT(WorstOf(stream), MatchesRegex("age (<|≥) 40 & tiny (<|≥) -(4.9|5).*e-46"));
}

TEST(IntervalAuditTest, RarelyFindsAnythingInACleanStream) {
  int alarms = 0;
  for (uint64_t seed = 0; seed < 50; ++seed) {
    TestStream stream(Payments());
    Play(stream, 1'500, seed, [](const TestEvent&) { return 0.3; });
    const AuditResult result = AuditOf(stream);
    if (result.suspects.at(0).sigmas > result.noise_sigmas) ++alarms;
  }
  EXPECT_LE(alarms, 1);
}

TEST(IntervalAuditTest, TakesTinySamplesAndConstantFeatures) {
  TestStream stream(Payments());
  for (int i = 0; i < 45; ++i) {
    EXPECT_EQ(AuditOf(stream, kMaxDepth).suspects.empty(), i < 20);
    stream.Step({0.3, {"BR"}, {7, NAN, i % 2 == 0 ? HUGE_VAL : -HUGE_VAL, -0.0}}, i % 2);
  }
}

TEST(IntervalDiscoveryTest, TracksAndCorrectsAPairWithinTheDepth) {
  // With one score for all, the grid points alone would tell the pair from the rest.
  constexpr double kSpread = 0.25;
  Config config = Payments();
  config.discovery = {{.interval = 6'000}};
  TestStream stream(config);
  Play(stream, 18'000, 4, LargeInBrazil, kSpread);
  ASSERT_TRUE(stream.Load(config, {}, stream.State()).ok());
  uint32_t group = 0;
  while (group < stream.groups().size() && stream.groups().kind(group) != GroupKind::kDiscovered) {
    ++group;
  }
  ASSERT_LT(group, stream.groups().size());
  EXPECT_THAT(stream.groups().Name(group), MatchesRegex("amount ≥ 2[012][0-9] & country=BR"));
  EXPECT_TRUE(stream.groups().Tracks(stream.groups().RegionOf(group)));

  // The score is off by 0.4, and bands and values alone leave a good part of that.
  TestStream plain(Payments());
  Play(plain, 18'000, 4, LargeInBrazil, kSpread);
  const double corrected = Play(stream, 5'000, 9, LargeInBrazil, kSpread);
  EXPECT_NEAR(corrected, 0.7, 0.05);
  EXPECT_LT(Play(plain, 5'000, 9, LargeInBrazil, kSpread), corrected - 0.05);
}

TEST(IntervalDiscoveryTest, TracksOneIntervalWithoutAttributesUnlessBandsMakeIt) {
  const Truth old = [](const TestEvent& event) { return event.features[1] >= 60 ? 0.8 : 0.3; };
  Config config = {.features = {{"amount", 0, 1}, {"age", 0, 100}}, .discovery = {{3, 3'000}}};
  TestStream plain(config);
  Play(plain, 3'000, 5, old);
  EXPECT_THAT(plain.GroupNames(), testing::Contains("age ≥ 60"));

  // Outcomes that all come at the end leave the whole error in the sample.
  config.bands = {{"age", {60, 70}}};
  TestStream banded(config);
  std::vector<std::string> tickets;
  for (int i = 0; i < 3'000; ++i) {
    banded.Predict({0.3, {}, {0, 1.0 * (i % 80)}});
    tickets.push_back(banded.ticket());
  }
  Dice dice(6);
  for (int i = 0; i < 3'000; ++i)
    banded.Observe(tickets[i], dice.Outcome(i % 80 >= 60 ? 0.8 : 0.3));
  EXPECT_EQ(WorstOf(banded), "age ≥ 60");
  EXPECT_EQ(banded.groups().discovered_count(), 0);
}

TEST(IntervalDiscoveryTest, Algorithm1SeesNoFeature) {
  TestStream stream(
      {.features = {{"amount", 0, 1}, {"age", 0, 100}}, .discovery = {{3, 3'000}}, .algorithm = 1});
  Play(stream, 3'000, 5,
       [](const TestEvent& event) { return event.features[1] >= 60 ? 0.8 : 0.3; });
  EXPECT_EQ(stream.groups().discovered_count(), 0);
}

TEST(IntervalDiscoveryTest, ADamagedStateIsRefusedOrSafeToSearch) {
  Config config = Payments();
  config.audit_sample_size = 1'500;
  config.discovery = {{.interval = 1'500}};
  TestStream stream(config);
  Play(stream, 1'500, 7, [](const TestEvent& event) {
    return (event.features[1] < 40) == (event.attributes[0] == "BR") ? 0.9 : 0.05;
  });
  ASSERT_GT(stream.groups().discovered_count(), 0);
  const std::string state = stream.State();
  std::string groups;
  ByteWriter writer(&groups);
  stream.groups().Save(writer);
  Dice dice(8);
  for (size_t place = 0; place < groups.size(); ++place) {
    std::string damaged = state;
    damaged[state.find(groups) + place] = static_cast<char>(dice.Below(256));
    if (!stream.Load(config, {}, damaged).ok()) continue;
    stream.Step({0.3, {"BR"}, {300, 30}}, 1);
    EXPECT_EQ(stream.GroupNames().size(), stream.measures().group_count());
    if (place % 40 == 0) AuditOf(stream, 2);
  }
}

}  // namespace
}  // namespace calibrant::core
