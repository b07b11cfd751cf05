#include <gmock/gmock.h>

#include <fstream>
#include <string>

#include "google/protobuf/text_format.h"
#include "google/protobuf/util/json_util.h"
#include "server/common/refusal.h"
#include "server/translate/config.h"
#include "server/translate/report.h"
#include "tests/core/streams.h"

namespace calibrant::server {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

template <typename Message>
Message Parsed(const std::string& text) {
  Message message;
  EXPECT_TRUE(google::protobuf::TextFormat::ParseFromString(text, &message)) << text;
  return message;
}

absl::StatusOr<v1::StreamConfig> Resolve(const std::string& text, const Limits& limits = {}) {
  return ResolveConfig(Parsed<v1::StreamConfig>(text), limits);
}

core::Config CoreConfig(const std::string& text) { return ToCoreConfig(Resolve(text).value(), 0); }

void ExpectRefusal(const absl::Status& status, v1::Reason reason, const std::string& words) {
  EXPECT_EQ(ReasonOf(status), reason) << words << ": " << status;
  EXPECT_THAT(MessageOf(status), HasSubstr(words));
}

std::string ManyAttributes(int count) {
  std::string text;
  for (int i = 0; i < count; ++i) text += " attributes: 'a" + std::to_string(i) + "' ";
  return text;
}

// FTPL over attributes of four values each.
std::string Separated(int attributes, const std::string& settings) {
  std::string text =
      ManyAttributes(attributes) + "ftpl_learner { " + settings + " small_separator {";
  for (int i = 0; i < attributes; ++i) {
    text += " domains { attribute: 'a" + std::to_string(i) + "' values: ['w', 'x', 'y', 'z'] }";
  }
  return text + "} }";
}

constexpr char kRanges[] = "features { name: 'u' max: 1 } features { name: 'v' min: -1 max: 1 } ";

TEST(ResolveConfigTest, AnEmptyConfigurationGetsEveryDefaultButTheSeed) {
  const v1::StreamConfig resolved = Resolve("").value();
  EXPECT_EQ(ToCoreConfig(resolved, 0), core::Config());
  EXPECT_EQ(resolved.grid().kind(), v1::Grid::KIND_TAPERED);
  EXPECT_TRUE(resolved.has_finite_learner());
  EXPECT_EQ(resolved.outcome_window().seconds(), 7 * 24 * 3'600);
  EXPECT_EQ(resolved.expiry_grace().seconds(), 3'600);
  EXPECT_FALSE(resolved.has_seed() || resolved.has_default_outcome() || resolved.has_discovery());
}

TEST(ResolveConfigTest, AGridThatIsGivenASizeIsArcsine) {
  for (const std::string& text :
       std::vector<std::string>{"grid { points: 64 }", "horizon: 1000", Separated(3, "")}) {
    EXPECT_EQ(Resolve(text).value().grid().kind(), v1::Grid::KIND_ARCSINE) << text;
  }
  EXPECT_EQ(CoreConfig("grid { kind: KIND_ARCSINE }").grid, core::ArcsineGrid(64));
  EXPECT_EQ(CoreConfig("grid { kind: KIND_TAPERED } horizon: 1000").grid, core::TaperedGrid());
  EXPECT_FALSE(Resolve("grid { kind: KIND_TAPERED points: 64 }").ok());
}

TEST(ResolveConfigTest, ResolvingAgainChangesNothing) {
  for (const std::string& text : std::vector<std::string>{
           "", "grid { kind: KIND_LOGIT min: 1e-4 max: 0.01 } depth: 0 anchor: false seed: 0",
           "grid { values: [0, 0.5] } default_outcome: 0 expiry_grace {} audit_sample_size: 0",
           "horizon: 18446744073709551615 attributes: 'a' discovery {}",
           std::string(kRanges) + "classes { name: 'c' features: 'u' lipschitz_convex {} }",
           Separated(20, "conjunction_depth: 4")}) {
    const auto once = Resolve(text);
    ASSERT_TRUE(once.ok()) << once.status();
    EXPECT_EQ(ResolveConfig(*once, {}).value().SerializeAsString(), once->SerializeAsString());
    EXPECT_TRUE(core::Forecaster::Create(ToCoreConfig(*once, 1), {}).ok());
  }
}

TEST(ResolveConfigTest, EverySettingReachesTheForecaster) {
  const core::Config config = CoreConfig(std::string(kRanges) + R"(
      attributes: ['a', 'b'] depth: 1 anchor: false recent_half_life: 5 audit_sample_size: 99
      bands { feature: 'u' edges: [1, 2] }
      rules { name: 'r' conditions { name: 'a' equals: '' }
                        conditions { name: 'b' one_of { values: ['x', 'y'] } }
                        conditions { name: 'u' range { min: 0 } } }
      classes { name: 'l' features: 'u' linear {} }
      classes { name: 'p' features: 'u' bound: 3 polynomial { degree: 4 } }
      classes { name: 'c' features: ['u', 'v'] lipschitz_convex { lipschitz: 2 } }
      grid { kind: KIND_UNIFORM } horizon: 64
      discovery { depth: 2 interval: 50 max_groups: 7 })");
  const core::Config expected = {
      .attributes = {"a", "b"},
      .depth = 1,
      .features = {{"u", 0, 1}, {"v", -1, 1}},
      .bands = {{"u", {1, 2}}},
      .rules = {{"r", {{"a", {""}}, {"b", {"x", "y"}}, {"u", {}, 0}}}},
      .classes = {{"l", {"u"}},
                  {.name = "p", .features = {"u"}, .bound = 3, .degree = 4},
                  {"c", {"u", "v"}, core::FunctionClass::Kind::kLipschitzConvex, 1, 1, 2, 16}},
      .grid = {0, 0.25, 0.5, 0.75, 1},
      .anchor = false,
      .recent_half_life = 5,
      .audit_sample_size = 99,
      .discovery = {{2, 50, 7}}};
  EXPECT_EQ(config, expected);
}

TEST(ResolveConfigTest, FtplFollowsTheHorizonAndTheSizeOfItsClass) {
  const core::Config listed = CoreConfig(R"(
      attributes: ['a', 'b'] horizon: 10000
      ftpl_learner { conjunction_depth: 1 oracle: ORACLE_ENUMERATION tolerance: 0.5
                     transductive { contexts { attributes { key: 'b' value: 'x' } } } })");
  EXPECT_EQ(listed.depth, 1);
  EXPECT_EQ(listed.grid.size(), 23);
  const core::FtplConfig expected = {{{"", "x"}}, {}, 1,  core::FtplConfig::Oracle::kEnumeration,
                                     0.5,         1,  25, 4'096};
  EXPECT_EQ(listed.ftpl, expected);
  EXPECT_GT(CoreConfig(Separated(20, "conjunction_depth: 4")).ftpl->oracle_interval, 100);
}

TEST(ResolveConfigTest, AcceptsEveryExampleInTheManual) {
  std::ifstream page("docs/configuration.md");
  int examples = 0;
  for (std::string line; std::getline(page, line);) {
    if (line != "```json") continue;
    std::string json;
    std::getline(page, json, '`');
    v1::StreamConfig config;
    ASSERT_TRUE(google::protobuf::util::JsonStringToMessage(json, &config).ok()) << json;
    EXPECT_EQ(ResolveConfig(config, {}).status(), absl::OkStatus()) << json;
    ++examples;
  }
  EXPECT_GT(examples, 0);
}

TEST(ResolveConfigTest, RefusesNonsenseNamingTheField) {
  const std::string ranges = kRanges;
  const std::pair<std::string, std::string> cases[] = {
      {"attributes: ['a', 'a']", "attributes has a twice"},
      {"attributes: ['a', '']", "attributes[1] has an empty name"},
      {ManyAttributes(257) + "depth: 0", "the number of attributes"},
      {ManyAttributes(100) + "depth: 8", "lower depth"},
      {"depth: 4294967295 discovery {}", "depth must be from 0 to 8"},
      {"features { name: 'u' min: 1 max: 1 }", "features[0]"},
      {"features { name: 'u' } classes { name: 'c' features: 'u' linear {} }", "needs a range"},
      {"features { name: 'u' min: 1 }", "features[0]"},
      {"features { name: 'u' min: -1e308 max: 1e308 }", "features[0]"},
      {"features { name: 'u' max: nan }", "features[0]"},
      {"bands { feature: 'u' }", "bands[0].edges is empty"},
      {"bands { feature: 'u' edges: [1, 1] }", "bands[0].edges must be finite and increasing"},
      {"bands { feature: 'u' edges: inf }", "bands[0].edges"},
      {"rules { name: 'r' }", "rules[0].conditions is empty"},
      {"rules { name: 'r' conditions { name: 'a' } }", "rules[0].conditions[0] needs"},
      {"rules { name: 'r' conditions { name: 'a' one_of {} } }", "rules[0].conditions[0] needs"},
      {"rules { name: 'r' conditions { name: 'u' range { min: nan } } }", "conditions[0].range"},
      {"classes { name: 'c' features: 'u' linear {} }", "needs a range"},
      {ranges + "classes { name: 'c' features: 'u' }", "classes[0] needs"},
      {ranges + "classes { name: 'c' linear {} }", "classes[0].features is empty"},
      {ranges + "classes { name: 'c' features: 'u' polynomial {} }", "polynomial.degree"},
      {ranges + "classes { name: 'c' features: 'u' bound: 0 linear {} }", "classes[0].bound"},
      {ranges + "classes { name: 'c' features: ['u', 'v'] lipschitz_convex { pieces: 65 } }",
       "4225 cells"},
      {ranges + "features { name: 'w' max: 1 } features { name: 'x' max: 1 } classes { name: 'c' "
                "features: ['u', 'v', 'w', 'x'] lipschitz_convex {} }",
       "at most 3"},
      {"grid { points: 1 }", "grid.points"},
      {"grid { points: 4294967295 }", "grid.points"},
      {"grid { kind: 9 }", "grid.kind"},
      {"grid { kind: KIND_LOGIT max: 0.5 }", "grid.min"},
      {"grid { min: 0.1 max: 0.5 }", "only for"},
      {"grid { kind: KIND_CUSTOM }", "grid points"},
      {"grid { values: [0.5, 0.2] }", "grid.values"},
      {"grid { values: [0.5, 2] }", "grid.values"},
      {"grid { kind: KIND_UNIFORM points: 2 values: [0, 0.9] }", "KIND_CUSTOM"},
      {"recent_half_life: 0", "recent_half_life"},
      {"audit_sample_size: 2000000", "audit_sample_size"},
      {"outcome_window {}", "outcome_window"},
      {"outcome_window { seconds: 9223372036854775807 }", "outcome_window"},
      {"expiry_grace { seconds: 1 nanos: -1 }", "expiry_grace"},
      {"default_outcome: nan", "default_outcome"},
      {"discovery { depth: 2 }", "discovery.depth must exceed"},
      {"discovery { interval: 0 }", "discovery.interval"},
      {"discovery {} audit_sample_size: 0", "audit_sample_size"},
      {ManyAttributes(80) + "depth: 1 discovery {}", "would take too long"},
      {"ftpl_learner {}", "needs attributes"},
      {"attributes: 'a' ftpl_learner {}", "transductive.contexts or small_separator.domains"},
      {"attributes: 'a' ftpl_learner { transductive { contexts {} contexts {} } }", "repeats"},
      {"attributes: 'a' ftpl_learner { transductive { contexts { attributes { key: 'b' } } } }",
       "not in attributes"},
      {"attributes: 'b'" + Separated(1, ""), "lacks \"b\""},
      {"discovery {}" + Separated(1, ""), "need the finite learner"},
      {"depth: 3" + Separated(3, ""), "must not exceed"},
      {Separated(1, "leaders: 0"), "ftpl_learner.leaders"},
      {Separated(1, "max_contexts: 0"), "ftpl_learner.max_contexts"},
      {Separated(1, "tolerance: -1"), "ftpl_learner.tolerance"},
      {Separated(20, "conjunction_depth: 4 oracle_interval: 1"), "ftpl_learner.oracle_interval"},
      {Separated(40, "conjunction_depth: 8"), "one call of the oracle"}};
  for (const auto& [text, words] : cases) {
    ExpectRefusal(Resolve(text).status(), v1::REASON_INVALID_CONFIG, words);
  }
}

TEST(ResolveConfigTest, RefusesASettingFromALaterRelease) {
  v1::StreamConfig config;
  v1::Grid::GetReflection()->MutableUnknownFields(config.mutable_grid())->AddVarint(99, 1);
  ExpectRefusal(ResolveConfig(config, {}).status(), v1::REASON_INVALID_CONFIG, "config.grid");
}

TEST(ResolveConfigTest, NamesTheFlagOfALimit) {
  EXPECT_TRUE(Resolve(ManyAttributes(6), {.max_active_groups = 22}).ok());
  ExpectRefusal(Resolve(ManyAttributes(6), {.max_active_groups = 21}).status(),
                v1::REASON_GROUP_LIMIT, "--max-active-groups");
  ExpectRefusal(Resolve("bands { feature: 'u' edges: [1, 2] }", {.max_groups = 3}).status(),
                v1::REASON_GROUP_LIMIT, "--max-groups");
  ExpectRefusal(
      Resolve("rules { name: 'r' conditions { name: 'a' equals: 'long' } }", {.max_text_bytes = 3})
          .status(),
      v1::REASON_TEXT_LIMIT, "rules[0].conditions[0].equals has 4 bytes");
}

constexpr char kPresent[] = "attributes: 'a' depth: 1 outcome_window { seconds: 5 }";

absl::StatusOr<v1::StreamConfig> Update(const std::string& request,
                                        const std::string& present = kPresent) {
  return UpdatedConfig(Resolve(present).value(), Parsed<v1::UpdateStreamRequest>(request), {});
}

TEST(UpdatedConfigTest, TakesTheMaskedFieldsOrElseThoseThatAreSet) {
  const std::string config = "config { attributes: ['a', 'b'] outcome_window { seconds: 9 } }";
  const v1::StreamConfig all = Update(config).value();
  EXPECT_THAT(all.attributes(), ElementsAre("a", "b"));
  EXPECT_EQ(all.outcome_window().seconds(), 9);
  EXPECT_EQ(all.depth(), 1);
  const v1::StreamConfig masked =
      Update(config + "update_mask { paths: ['attributes', 'attributes'] }").value();
  EXPECT_THAT(masked.attributes(), ElementsAre("a", "b"));
  EXPECT_EQ(masked.outcome_window().seconds(), 5);
}

TEST(UpdatedConfigTest, AcceptsAWholeConfigurationAsItWasRead) {
  for (const std::string& text : {std::string(kPresent), Separated(2, "")}) {
    v1::UpdateStreamRequest request;
    const v1::StreamConfig present = Resolve(text).value();
    *request.mutable_config() = present;
    request.mutable_config()->mutable_expiry_grace()->set_seconds(1);
    EXPECT_EQ(UpdatedConfig(present, request, {}).value().SerializeAsString(),
              request.config().SerializeAsString());
  }
}

TEST(UpdatedConfigTest, SaysWhatCannotChange) {
  const std::pair<std::string, std::string> cases[] = {
      {"config { depth: 2 }", "depth cannot change"},
      {"update_mask { paths: 'depth' }", "depth cannot change"},
      {"config { seed: 0 }", "seed cannot change"},
      {"config { default_outcome: 0 }", "default_outcome cannot change"},
      {"config { grid { points: 9 } }", "grid cannot change"},
      {"config { discovery {} }", "discovery cannot change"},
      {"config { ftpl_learner { transductive { contexts {} } } }", "ftpl_learner cannot change"},
      {"config { attributes: 'b' }", "attributes can only be added to"}};
  for (const auto& [request, words] : cases) {
    ExpectRefusal(Update(request).status(), v1::REASON_IMMUTABLE_SETTING, words);
  }
  ExpectRefusal(Update("config { features { name: 'u' max: 1 } }", Separated(1, "")).status(),
                v1::REASON_IMMUTABLE_SETTING, "ftpl_learner");
  ExpectRefusal(Update("update_mask { paths: 'grid.kind' }").status(), v1::REASON_INVALID_VALUE,
                "update_mask");
}

v1::Report ReportOf(const core::TestStream& stream, const std::string& request = "") {
  v1::Report report;
  EXPECT_TRUE(FillReport(stream.forecaster(), Parsed<v1::GetReportRequest>(request), &report).ok());
  return report;
}

TEST(FillReportTest, WithoutOutcomesTheErrorsAreAbsent) {
  core::TestStream stream(
      CoreConfig(std::string(kRanges) + "classes { name: 'c' features: 'u' linear {} }"));
  stream.Predict({0.5});
  const v1::Report report = ReportOf(stream);
  EXPECT_EQ(report.outcome_count(), 0);
  EXPECT_FALSE(report.has_multicalibration_error());
  EXPECT_FALSE(report.lifetime().has_calibrated() || report.recent().has_score());
  EXPECT_FALSE(report.groups(0).lifetime().has_calibrated());
  EXPECT_FALSE(report.classes(0).has_lifetime_error());
  EXPECT_TRUE(report.history().empty());
}

TEST(FillReportTest, HoldsTheFiguresOfEachSourceAndWindow) {
  core::TestStream stream(
      CoreConfig(std::string(kRanges) + "attributes: 'a' recent_half_life: 1 grid { values: [0.25, "
                                        "0.75] } classes { name: 'c' features: 'u' linear {} }"),
      {.max_groups = 4, .max_values = 1});
  stream.Step({0.25, {"x"}, {9}}, 1, 4);
  stream.Step({{}, {"y"}}, 0, 1);
  stream.Predict({{}, {""}});
  const v1::Report report = ReportOf(stream, "order: ORDER_CREATION");
  EXPECT_EQ(report.outcome_count(), 2);
  EXPECT_EQ(report.outcome_weight(), 5);
  EXPECT_DOUBLE_EQ(report.recent().calibrated().weight(), 3);
  EXPECT_DOUBLE_EQ(report.recent().score().weight(), 2);
  EXPECT_EQ(report.multicalibration_error(),
            stream.measures().Error(core::kCalibrated, core::kLifetime));
  EXPECT_EQ(report.lifetime().score().multicalibration_error(), 0.75);
  EXPECT_EQ(report.lifetime().score().reliability(0).mean_outcome(), 1);
  EXPECT_TRUE(report.classes(0).exact());
  EXPECT_EQ(report.classes(0).score_lifetime_error(), 0.75);
  EXPECT_DOUBLE_EQ(report.classes(0).lifetime_error(), 0.6);
  EXPECT_DOUBLE_EQ(report.history(0).score_log_loss(), std::log(4));

  ASSERT_EQ(report.groups_size(), 4);
  EXPECT_EQ(report.groups(1).name(), "class c: u");
  EXPECT_EQ(report.groups(1).kind(), v1::GroupReport::KIND_CLASS_MEMBER);
  EXPECT_EQ(report.groups(2).values(0).value(), "x");
  EXPECT_EQ(report.groups(2).lifetime().score().variance(), 3);
  EXPECT_TRUE(report.groups(3).values(0).other());
  EXPECT_EQ(report.groups(3).tracked_since_prediction(), 1);
  EXPECT_FALSE(report.groups(3).lifetime().has_score());
  EXPECT_EQ(report.clamped_features(0).ShortDebugString(), R"(name: "u" count: 1)");
  EXPECT_EQ(report.value_limit_attributes(0).ShortDebugString(), R"(name: "a" count: 1)");
  EXPECT_EQ(report.group_limit_attributes(0).ShortDebugString(), R"(name: "a" count: 1)");
}

TEST(FillReportTest, PagesHoldEachGroupOnceInEveryOrder) {
  core::TestStream stream(CoreConfig("attributes: 'a'"));
  core::Dice dice(1);
  for (int i = 0; i < 500; ++i)
    stream.Step({0.5, {std::to_string(dice.Below(20))}}, dice.Outcome(0.3));
  for (int order = 0; order <= v1::GetReportRequest::Order_MAX; ++order) {
    const std::string request = "order: " + std::to_string(order);
    const v1::Report whole = ReportOf(stream, request);
    ASSERT_EQ(whole.groups_size(), 21);
    int seen = 0;
    std::string token;
    do {
      std::string paged = request;
      const v1::Report page =
          ReportOf(stream, paged.append(" page_size: 7 page_token: '" + token + "'"));
      for (const auto& group : page.groups()) ASSERT_EQ(group.name(), whole.groups(seen++).name());
      token = page.next_page_token();
    } while (!token.empty());
    EXPECT_EQ(seen, 21);
  }
  EXPECT_TRUE(std::ranges::is_sorted(ReportOf(stream, "order: ORDER_COUNT").groups(),
                                     std::greater(), &v1::GroupReport::outcome_count));
  EXPECT_TRUE(
      std::ranges::is_sorted(ReportOf(stream, "order: ORDER_ERROR").groups(), std::greater(),
                             [](auto& group) { return group.lifetime().calibrated().error(); }));
  EXPECT_EQ(ReportOf(stream, "page_token: '4294967295'").groups_size(), 0);
  for (const char* bad :
       {"page_token: '-1'", "page_token: 'x'", "order: 77", "false_alarm_chance: 0",
        "false_alarm_chance: 0.21", "false_alarm_chance: nan"}) {
    v1::Report report;
    EXPECT_EQ(ReasonOf(FillReport(stream.forecaster(), Parsed<v1::GetReportRequest>(bad), &report)),
              v1::REASON_INVALID_VALUE);
  }
}

TEST(PrepareAuditTest, SearchesEveryNamedAttributeWithoutTheForecaster) {
  Audit audit;
  {
    core::TestStream stream(
        CoreConfig("attributes: 'a' rules { name: 'r' conditions { name: 'b' equals: 'never' } }"));
    core::Dice dice(2);
    for (int i = 0; i < 8'000; ++i) {
      const uint32_t a = dice.Below(4);
      const uint32_t b = dice.Below(4);
      stream.Step({0.3, {std::to_string(a), std::to_string(b)}},
                  dice.Outcome(a == 1 && b == 2 ? 0.8 : 0.3));
    }
    ExpectRefusal(
        PrepareAudit(stream.forecaster(), Parsed<v1::FindWorstGroupsRequest>("depth: 9")).status(),
        v1::REASON_INVALID_VALUE, "depth is 9");
    audit =
        PrepareAudit(stream.forecaster(), Parsed<v1::FindWorstGroupsRequest>("count: 100")).value();
  }
  v1::FindWorstGroupsResponse response;
  ASSERT_TRUE(audit(&response).ok());
  EXPECT_EQ(response.sample_size(), 8'000);
  EXPECT_EQ(response.search_size(), 25);
  const v1::WorstGroup& worst = response.groups(0);
  EXPECT_EQ(worst.name(), "a=1 & b=2");
  EXPECT_TRUE(worst.significant());
  EXPECT_NEAR(worst.mean_outcome(), 0.8, 0.06);
  for (const v1::WorstGroup& group : response.groups()) {
    EXPECT_EQ(group.tracked(), group.name().find("b=") == std::string::npos) << group.name();
  }
}

TEST(PrepareAuditTest, GivesTheIntervalsOfFindingsAndOfBands) {
  core::TestStream stream(
      CoreConfig("attributes: 'country' features { name: 'amount' } bands { feature: 'amount' "
                 "edges: [5, 212] }"
                 " features { name: 'age' }"));
  core::Dice dice(3);
  for (int i = 0; i < 8'000; ++i) {
    const bool brazil = dice.Below(3) == 0;
    const double amount = dice.Below(2) == 0 ? 50 * dice.Below(2) : 212 + 100 * dice.Below(4);
    stream.Step({0.3, {brazil ? "BR" : "DE"}, {amount, i % 2 == 0 ? NAN : 30}},
                dice.Outcome(brazil && amount >= 212 ? 0.9 : 0.3));
  }
  v1::FindWorstGroupsResponse response;
  ASSERT_TRUE(PrepareAudit(stream.forecaster(), {}).value()(&response).ok());
  const auto found =
      std::ranges::find(response.groups(), "amount ≥ 212 & country=BR", &v1::WorstGroup::name);
  ASSERT_NE(found, response.groups().end()) << response.DebugString();
  EXPECT_TRUE(found->significant());
  EXPECT_FALSE(found->tracked());
  EXPECT_EQ(found->values(0).value(), "BR");
  EXPECT_EQ(found->intervals(0).ShortDebugString(), R"(feature: "amount" min: 212)");

  v1::Report report;
  ASSERT_TRUE(FillReport(stream.forecaster(), Parsed<v1::GetReportRequest>("order: ORDER_CREATION"),
                         &report)
                  .ok());
  std::vector<std::string> bands;
  for (const v1::GroupReport& group : report.groups()) {
    if (group.kind() != v1::GroupReport::KIND_BAND) continue;
    bands.push_back(group.name() + ", " + group.intervals(0).ShortDebugString());
  }
  EXPECT_THAT(bands, ElementsAre(R"(amount < 5, feature: "amount" max: 5)",
                                 R"(amount in [5, 212), feature: "amount" min: 5 max: 212)",
                                 R"(amount >= 212, feature: "amount" min: 212)",
                                 R"(age is missing, feature: "age" missing: true)"));
}

TEST(PrepareAuditTest, AnEmptySampleHasNoGroups) {
  const core::TestStream stream(CoreConfig("attributes: 'a'"));
  v1::FindWorstGroupsResponse response;
  ASSERT_TRUE(PrepareAudit(stream.forecaster(), {}).value()(&response).ok());
  EXPECT_EQ(response.groups_size(), 0);
}

}  // namespace
}  // namespace calibrant::server
