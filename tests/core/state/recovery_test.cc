// Every learner and setting, through saving, loading and replay; and through damaged bytes.

#include <gmock/gmock.h>
#include <hwy/targets.h>

#include <bit>
#include <functional>
#include <ostream>

#include "core/measures/audit.h"
#include "tests/core/streams.h"

namespace calibrant::core {
namespace {

struct Setting {
  std::string name;
  Config config;
  // Of every answer and ticket of algorithm 1, and of its final state. These never change: raise
  // kAlgorithmVersion, and go on serving the streams of the old one as before.
  uint64_t fingerprint = 0;
  GroupLimits limits = {};
};

void PrintTo(const Setting& setting, std::ostream* out) { *out << setting.name; }

std::vector<Setting> Settings() {
  const std::vector<std::string> abc = {"a", "b", "c"};
  const std::vector<std::string> values = {"", "1", "2", "3"};
  const std::vector<FeatureRange> ranges = {{"u", 0, 1}, {"v", -1, 0.5}};
  std::vector<std::vector<std::string>> contexts;
  for (const std::string& a : values) {
    for (const std::string& b : values) contexts.push_back({a, b});
  }
  constexpr auto kConvex = FunctionClass::Kind::kLipschitzConvex;
  return {
      {"Everyone", {}, 0xc0f4581d3a663ddd},
      {"Default", {.attributes = abc, .seed = 7}, 0x8dcb039752416eb2},
      {"Limited",
       {.attributes = abc, .depth = 3},
       0xe460cccba88f0d9c,
       {.max_groups = 20, .max_values = 2}},
      {"NoAnchor",
       {.attributes = abc, .grid = UniformGrid(201), .anchor = false, .audit_sample_size = 0},
       0x7a79417d13b0bc6b},
      {"Declared",
       {.attributes = {"a"},
        .features = ranges,
        .bands = {{"v", {0.1, 0.3}}},
        .rules = {{"r", {{"b", {"1", ""}}, {"u", {}, 0.2, 0.9}}}},
        .grid = LogitGrid(30, 0.01, 0.9),
        .recent_half_life = 3,
        .audit_sample_size = 100},
       0xb4d4566c8827ee18},
      {"Classes",
       {.features = ranges,
        .classes = {{.name = "cubic", .features = {"u", "v"}, .degree = 3},
                    {.name = "hinges", .features = {"v"}, .kind = kConvex},
                    {.name = "cells", .features = {"u", "v"}, .kind = kConvex, .pieces = 3}}},
       0x75b5ede140086817},
      {"Discovery",
       {.attributes = abc, .depth = 0, .audit_sample_size = 900, .discovery = {{2, 250, 8}}},
       0xe5f4078eb0f051d4},
      {"Transductive",
       {.attributes = {"a", "b"},
        .grid = UniformGrid(6),
        .ftpl = {{.contexts = contexts, .oracle = FtplConfig::Oracle::kEnumeration, .leaders = 8}}},
       0x75372331383261f},
      {"Separator",
       {.attributes = abc,
        .grid = ArcsineGrid(8),
        .ftpl = {{.domains = {values, values, values},
                  .tolerance = 0.5,
                  .oracle_interval = 3,
                  .max_contexts = 20}}},
       0xa3057b9e4a51a14b}};
}

// Those that algorithm 1 does not have.
std::vector<Setting> LaterSettings() {
  return {{"FeaturesByName",
           {.attributes = {"a"},
            .depth = 0,
            .features = {{"u", 0, 0}, {"v", 0, 0}},
            .audit_sample_size = 900,
            .discovery = {{2, 250, 8}}},
           0,
           {.max_groups = 10}}};
}

Setting WithAlgorithm1(Setting setting) {
  setting.config.algorithm = 1;
  // The default when the fingerprints were taken.
  if (setting.config.grid == DefaultGrid()) setting.config.grid = ArcsineGrid(64);
  return setting;
}

Config Extended(Config config) {
  config.attributes.emplace_back("late");
  config.features.push_back({"w", 0.25, 1});
  config.bands.push_back({"w", {0.5}});
  config.rules.push_back({"later", {{"later", {"2"}}}});
  return config;
}

// Without the Comparison that now comes before a state of layout 1. Any other state is left whole.
std::string AsInLayout1(const std::string& state) {
  ByteReader reader(state);
  if (reader.Varint() != 3) return state;
  Comparison().Load(reader);
  return std::string(reader.Rest());
}

// A seeded run of predictions, of weighted outcomes in any order, and of one extension.
class Script {
 public:
  // One call, as a journal would hold it.
  using Entry = std::function<absl::Status(Forecaster&)>;

  explicit Script(const Setting& setting) : stream_(setting.config, setting.limits) {}

  Entry Step() {
    if (++steps_ == 700 && !stream_.forecaster().restricts_events()) {
      return Apply(
          [](Forecaster& forecaster) { return forecaster.Extend(Extended(forecaster.config())); });
    }
    if (dice_.Below(40) < awaited_.size()) {
      std::swap(awaited_[dice_.Below(awaited_.size())], awaited_.back());
      const auto [ticket, outcome] = awaited_.back();
      awaited_.pop_back();
      const double weight = 0.9 + 0.1 * dice_.Below(3);
      return Apply([ticket, outcome, weight](Forecaster& forecaster) {
        return forecaster.Observe(ticket, outcome, weight);
      });
    }
    TestEvent event;
    if (dice_.Below(6) > 0) event.score = dice_.Uniform();
    for (int i = 0; i < 5; ++i) {
      const uint32_t value = dice_.Below(4);
      event.attributes.push_back(value == 0 ? "" : std::to_string(value));
      event.features.push_back(dice_.Below(10) == 0 ? NAN : dice_.Uniform());
    }
    const Prediction prediction = stream_.Predict(event);
    Note(std::bit_cast<uint64_t>(prediction.probability));
    Note(std::bit_cast<uint64_t>(prediction.mean_probability));
    answers_.push_back(prediction.mean_probability);
    for (const char byte : stream_.ticket()) Note(static_cast<unsigned char>(byte));
    awaited_.emplace_back(stream_.ticket(), dice_.Outcome(event.attributes[0] == "1" ? 0.95 : 0.1));
    return
        [ticket = stream_.ticket()](Forecaster& forecaster) { return forecaster.Replay(ticket); };
  }

  void Run(int steps) {
    for (int i = 0; i < steps; ++i) Step();
  }

  uint64_t Finish() {
    for (const char byte : AsInLayout1(stream_.State())) Note(static_cast<unsigned char>(byte));
    return fingerprint_;
  }

  const std::vector<double>& answers() const { return answers_; }
  TestStream& stream() { return stream_; }

 private:
  Entry Apply(Entry entry) {
    EXPECT_TRUE(entry(stream_.forecaster()).ok());
    return entry;
  }
  void Note(uint64_t bits) { fingerprint_ = (std::rotl(fingerprint_, 5) ^ bits) * 0x100000001B3; }

  TestStream stream_;
  Dice dice_{1};
  int steps_ = 0;
  std::vector<std::pair<std::string, double>> awaited_;
  std::vector<double> answers_;
  uint64_t fingerprint_ = 0;
};

constexpr int kScriptSteps = 3'000;

std::string Damaged(std::string bytes, Dice& dice) {
  // Favours the start, where the structure is.
  const size_t place = dice.Below(1 + dice.Below(1 + dice.Below(bytes.size())));
  const uint32_t kind = dice.Below(8);
  if (kind == 0) return bytes.erase(place, 1);
  if (kind == 1) return bytes.replace(place, 8, 8, '\xFF');
  bytes[place] =
      static_cast<char>(kind < 5 ? bytes[place] ^ (1 << dice.Below(8)) : dice.Below(256));
  return bytes;
}

TEST(ForgedTextTest, AValueThatIsNotUtf8IsRefused) {
  const Config config = {.attributes = {"a"}};
  const std::string_view value = "Zürich";
  const auto forged = [&](std::string bytes) {
    return bytes.replace(bytes.find(value), 1, "\xFF");
  };
  const auto original = *Forecaster::Create(config, {});
  std::string ticket;
  std::string state;
  original->Predict({.score = 0.5, .attributes = {&value, 1}, .features = {}}, &ticket);
  original->Save(&state);

  EXPECT_TRUE(Forecaster::Load(config, {}, state).ok());
  EXPECT_FALSE(Forecaster::Load(config, {}, forged(state)).ok());
  const auto fresh = *Forecaster::Create(config, {});
  EXPECT_FALSE(fresh->Replay(forged(ticket)).ok());
  EXPECT_TRUE(fresh->Replay(ticket).ok());
}

class RecoveryTest : public testing::TestWithParam<Setting> {};
class Algorithm1Test : public testing::TestWithParam<Setting> {};

TEST_P(Algorithm1Test, GivesThePinnedBits) {
  Script script(WithAlgorithm1(GetParam()));
  script.Run(kScriptSteps);
  const uint64_t fingerprint = script.Finish();
  EXPECT_EQ(fingerprint, GetParam().fingerprint) << "it is now 0x" << std::hex << fingerprint;
  EXPECT_EQ(script.stream().groups().discovered_count() > 0,
            GetParam().config.discovery.has_value());
}

TEST_P(Algorithm1Test, AStateOfLayout1GainsAnAucAndAGainThatSurviveARestart) {
  Script script(WithAlgorithm1(GetParam()));
  script.Run(200);
  TestStream& stream = script.stream();
  ASSERT_TRUE(stream.Load(stream.forecaster().config(), {}, AsInLayout1(stream.State())).ok());
  EXPECT_FALSE(stream.measures().OfStream(kScore, kLifetime)->auc);
  EXPECT_FALSE(stream.measures().comparison().GainOf(kLifetime));
  script.Run(200);
  const Comparison before = stream.measures().comparison();
  ASSERT_TRUE(stream.Load(stream.forecaster().config(), {}, stream.State()).ok());
  const Comparison& after = stream.measures().comparison();
  EXPECT_EQ(after.Auc(kScore, kLifetime).value(), before.Auc(kScore, kLifetime));
  EXPECT_EQ(after.GainOf(kLifetime).value().lower, before.GainOf(kLifetime).value().lower);
}

TEST_P(Algorithm1Test, AnUpgradeKeepsWhatWasLearnedAndSurvivesARestart) {
  Script kept(WithAlgorithm1(GetParam()));
  Script upgraded(WithAlgorithm1(GetParam()));
  Script restarted(WithAlgorithm1(GetParam()));
  Script forgetful(WithAlgorithm1(GetParam()));
  for (Script* script : {&kept, &upgraded, &restarted, &forgetful}) script->Run(kScriptSteps);
  forgetful.stream().forecaster().Forget();
  const size_t before = kept.answers().size();
  upgraded.stream().forecaster().Upgrade();
  TestStream& stream = restarted.stream();
  stream.forecaster().Upgrade();
  ASSERT_TRUE(stream.Load(stream.forecaster().config(), GetParam().limits, stream.State()).ok());
  // These steps also observe the tickets of algorithm 1 that were still awaited.
  for (Script* script : {&kept, &upgraded, &restarted, &forgetful}) script->Run(200);

  EXPECT_EQ(restarted.Finish(), upgraded.Finish());
  const auto distance = [&](const Script& script) {
    double sum = 0;
    for (size_t i = before; i < kept.answers().size(); ++i) {
      sum += std::abs(script.answers()[i] - kept.answers()[i]);
    }
    return sum / static_cast<double>(kept.answers().size() - before);
  };
  EXPECT_LT(distance(upgraded), distance(forgetful) / 4);
  // FTPL draws other noise after an upgrade.
  if (!GetParam().config.ftpl) {
    EXPECT_LT(distance(upgraded), 0.01);
  }
}

TEST_P(RecoveryTest, TheNewestAlgorithmGivesTheSameBitsWithEverySetOfInstructions) {
  std::optional<uint64_t> first;
  for (const int64_t target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    Script script(GetParam());
    script.Run(kScriptSteps);
    const uint64_t fingerprint = script.Finish();
    if (!first) first = fingerprint;
    EXPECT_EQ(fingerprint, first) << hwy::TargetName(target);
  }
  hwy::SetSupportedTargetsForTest(0);
}

TEST_P(Algorithm1Test, GivesThemWithEverySetOfInstructions) {
  for (const int64_t target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    Script script(WithAlgorithm1(GetParam()));
    script.Run(kScriptSteps);
    EXPECT_EQ(script.Finish(), GetParam().fingerprint) << hwy::TargetName(target);
  }
  hwy::SetSupportedTargetsForTest(0);
}

TEST_P(RecoveryTest, RestartsAtRandomPointsChangeNothing) {
  Script unbroken(GetParam());
  unbroken.Run(kScriptSteps);

  Script broken(GetParam());
  TestStream& stream = broken.stream();
  Config saved_config = GetParam().config;
  std::string saved = stream.State();
  std::vector<Script::Entry> journal;
  Dice dice(2);
  for (int step = 0; step < kScriptSteps; ++step) {
    journal.push_back(broken.Step());
    if (dice.Below(150) == 0) {
      ExpectFiniteFigures(stream.measures());
      saved_config = stream.forecaster().config();
      saved = stream.State();
      journal.clear();
    }
    if (dice.Below(step < 20 ? 4 : 100) > 0) continue;
    // Replay must not depend on the limits, whether they have since been lowered or raised.
    const std::string before = stream.State();
    const GroupLimits other_limits = dice.Below(2) == 0 ? GroupLimits{1, 1} : GroupLimits{};
    ASSERT_TRUE(stream.Load(saved_config, other_limits, saved).ok());
    for (const Script::Entry& entry : journal) ASSERT_TRUE(entry(stream.forecaster()).ok());
    ASSERT_TRUE(stream.State() == before) << "after step " << step;
    ASSERT_TRUE(stream.Load(stream.forecaster().config(), GetParam().limits, before).ok());
  }
  EXPECT_EQ(broken.Finish(), unbroken.Finish());
}

TEST_P(RecoveryTest, ADamagedStateIsRefusedOrSafeToUse) {
  Script script(GetParam());
  script.Run(60);
  TestStream& stream = script.stream();
  const std::string state = stream.State();
  const Config config = stream.forecaster().config();
  Dice dice(3);
  EXPECT_FALSE(stream.Load(config, {}, state + '\0').ok());
  int refused = 0;
  for (int trial = 0; trial < 600; ++trial) {
    EXPECT_FALSE(stream.Load(config, {}, state.substr(0, dice.Below(state.size()))).ok());
    if (!stream.Load(config, {}, Damaged(state, dice)).ok()) {
      ++refused;
      continue;
    }
    for (int i = 0; i < 3; ++i) {
      const double mean = stream.Step({0.3, {"1", "2", "3"}, {0.4, 0.2}}, i % 2).mean_probability;
      ASSERT_TRUE(mean >= 0 && mean <= 1);
    }
    ExpectFiniteFigures(stream.measures());
    EXPECT_EQ(stream.GroupNames().size(), stream.measures().group_count());
  }
  EXPECT_GT(refused, 0);
}

TEST_P(RecoveryTest, ADamagedTicketIsRefusedWithoutEffectOrSafeToUse) {
  TestStream stream(GetParam().config, GetParam().limits);
  const std::string empty = stream.State();
  stream.Predict({0.3, {"1", "2", ""}, {7, 0.2}});
  const std::string ticket = stream.ticket();
  const std::string predicted = stream.State();
  EXPECT_FALSE(stream.forecaster().Replay(ticket).ok()) << "it has been applied";
  Dice dice(4);
  for (int trial = 0; trial < 600; ++trial) {
    const bool replaying = trial % 2 == 0;
    const std::string& before = replaying ? empty : predicted;
    ASSERT_TRUE(stream.Load(GetParam().config, {}, before).ok());
    Forecaster& forecaster = stream.forecaster();
    EXPECT_EQ(forecaster.CheckTicket(ticket).ok(), !replaying);
    std::string damaged = Damaged(ticket, dice);
    if (trial % 4 < 2) {
      damaged = ticket;
      damaged[dice.Below(damaged.size())] = static_cast<char>(dice.Below(6));
    }
    if (replaying ? forecaster.Replay(damaged).ok() : forecaster.CheckTicket(damaged).ok()) {
      stream.Observe(damaged, 1);
      ExpectFiniteFigures(stream.measures());
      ASSERT_TRUE(stream.Load(GetParam().config, {}, stream.State()).ok());
    } else {
      EXPECT_TRUE(replaying || !forecaster.Observe(damaged, 1, 1).ok());
      ASSERT_TRUE(stream.State() == before);
    }
  }
}

INSTANTIATE_TEST_SUITE_P(EverySetting, RecoveryTest, testing::ValuesIn(Settings()),
                         testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(EverySetting, Algorithm1Test, testing::ValuesIn(Settings()),
                         testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(LaterSetting, RecoveryTest, testing::ValuesIn(LaterSettings()),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace calibrant::core
