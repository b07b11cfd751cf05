// Every learner and setting gives the same answers, to the bit, however it is interrupted.

#include <atomic>
#include <random>
#include <thread>

#include "server/streams/base/format.h"
#include "tests/server/streams/harness.h"

namespace calibrant::server {
namespace {

struct Setting {
  const char* name;
  const char* config;
};

void PrintTo(const Setting& setting, std::ostream* out) { *out << setting.name; }

const Setting kSettings[] = {
    {"Defaults", R"(attributes: ["a", "b"])"},
    {"NoAnchor", R"(attributes: "a" anchor: false grid {kind: KIND_UNIFORM} horizon: 1000)"},
    {"LogitGrid", R"(attributes: ["a", "b"] depth: 1 recent_half_life: 50
                     grid {kind: KIND_LOGIT points: 20 min: 0.01 max: 0.95})"},
    {"BandsAndRules", R"(features {name: "x" min: 0 max: 10} bands {feature: "x" edges: [2, 5]}
                         rules {name: "r" conditions {name: "b" one_of {values: ["0", "1"]}}
                                          conditions {name: "x" range {min: 4}}}
                         grid {values: [0.1, 0.3, 0.5, 0.9]})"},
    {"DefaultOutcome", R"(attributes: ["a", "b"] default_outcome: 0)"},
    {"Classes", R"(attributes: "a" features {name: "x" min: 0 max: 10}
                   classes {name: "l" features: "x" linear {}}
                   classes {name: "p" features: "x" bound: 2 polynomial {degree: 3}}
                   classes {name: "c" features: "x" lipschitz_convex {pieces: 4}})"},
    {"Discovery", R"(attributes: ["a", "b", "c"] depth: 1 audit_sample_size: 500
                     discovery {interval: 200})"},
    {"FeaturesByName", R"(attributes: "a" features {name: "x"} audit_sample_size: 500
                          discovery {interval: 200})"},
    {"FtplSeparator", R"(attributes: ["a", "b"] grid {points: 8} ftpl_learner {
                         oracle_interval: 3 max_contexts: 5 small_separator {
                           domains {attribute: "a" values: ["0", "1", "2"]}
                           domains {attribute: "b" values: ["0", "1", "2"]}}})"},
    {"FtplTransductive", R"(attributes: "a" grid {points: 8} ftpl_learner {
                            oracle: ORACLE_ENUMERATION transductive {
                              contexts {attributes {key: "a" value: "0"}}
                              contexts {attributes {key: "a" value: "1"}}
                              contexts {attributes {key: "a" value: "2"}}}})"},
};

class RestartTest : public testing::TestWithParam<Setting> {
 protected:
  // Plays one history, calling `interrupt` between its steps, and gives all that was answered.
  static std::vector<std::string> Play(Harness& harness, const std::function<void()>& interrupt) {
    const std::string config = GetParam().config;
    EXPECT_EQ(
        harness.Create("s", config + " seed: 5 outcome_window {seconds: 300} expiry_grace {}"),
        absl::OkStatus());
    std::vector<std::string> answers;
    const auto keep = [&](const auto& result) {
      answers.push_back(result.ok() ? result->DebugString() : result.status().ToString());
    };
    std::mt19937 random(1);
    for (int n = 0; n < 1200; ++n) {
      keep(harness.Predict(NthEvent("s", n)));
      const int earlier = std::max(0, n - static_cast<int>(random() % (n % 9 == 0 ? 500 : 40)));
      switch (random() % 10) {
        case 0:
          answers.push_back(
              v1::RowResult_Name(harness.Discard("s", "e" + std::to_string(earlier))));
          break;
        case 1:
          keep(harness.Predict(NthEvent("s", earlier)));
          break;
        case 2: {
          v1::ObserveRequest correction = NthOutcome("s", n);
          correction.set_event_id("e" + std::to_string(earlier));
          correction.set_correct(true);
          keep(harness.Observe(correction));
          break;
        }
        default:
          keep(harness.Observe(NthOutcome("s", earlier)));
      }
      if (n == 100 || n == 200) {
        const char* change =
            n == 100 ? "mode: MODE_GUARDED keep_inputs: false" : "keep_inputs: true";
        EXPECT_EQ(harness.Update("s", change).status(), absl::OkStatus());
      }
      if (n % 300 == 0) {
        keep(harness.Send(&StreamService::ListEvents,
                          Text<v1::ListEventsRequest>("stream_id: 's' page_size: 1000")));
      }
      if (n == 500) {
        EXPECT_EQ(harness.Update("s", "outcome_window {seconds: 200}").status(), absl::OkStatus());
      }
      if (n == 700 && config.find("bands") == std::string::npos &&
          config.find("ftpl") == std::string::npos) {
        EXPECT_EQ(harness.Update("s", "bands {feature: 'x' edges: 5}").status(), absl::OkStatus());
      }
      harness.Advance(std::chrono::seconds(1));
      harness.Maintain();
      interrupt();
    }
    const v1::Report report = harness.Report("s");
    EXPECT_GT(report.outcome_count(), 500);
    answers.push_back(report.DebugString());
    keep(harness.Send(&StreamService::FindWorstGroups,
                      Text<v1::FindWorstGroupsRequest>("stream_id: 's'")));
    return answers;
  }
};

TEST_P(RestartTest, RestartsSnapshotsReportsAndMovesChangeNoAnswer) {
  Harness unbroken;
  const std::vector<std::string> expected = Play(unbroken, [] {});

  Harness broken(Harness::Kind::kRocks);
  std::mt19937 random(2);
  uint64_t checkpoints = 0;
  const std::vector<std::string> answers = Play(broken, [&] {
    const auto choice = random() % 200;
    if (choice < 3) {
      checkpoints += broken.service->Stats().checkpoints;
      broken.options.checkpoint_bytes = choice == 0 ? 1 << 20 : 1;
      broken.Restart();
    } else if (choice == 3) {
      const std::string file = broken.Export("s").value();
      EXPECT_TRUE(broken.Delete("s").ok());
      EXPECT_EQ(broken.Import("s", file), absl::OkStatus());
    } else if (choice < 10) {
      broken.Report("s");
      broken.service->Summaries();
      // A stream that declares its contexts refuses this.
      broken
          .Send(&StreamService::Preview, Text<v1::PreviewRequest>(R"(stream_id: "s" score: 0.5
                  attributes {key: "a" value: "new"} features {key: "x" value: 99})"))
          .IgnoreError();
    }
  });
  EXPECT_GT(checkpoints, 3);
  ASSERT_EQ(answers.size(), expected.size());
  for (size_t i = 0; i < answers.size(); ++i) ASSERT_EQ(answers[i], expected[i]) << "answer " << i;
}

INSTANTIATE_TEST_SUITE_P(Settings, RestartTest, testing::ValuesIn(kSettings));

TEST(UnloadTest, IdleStreamsLeaveMemoryAndComeBackTheSame) {
  constexpr int kStreams = 60;
  const std::string config = R"(attributes: ["a", "b", "c"] depth: 3 seed: 1)";
  Harness roomy;
  ASSERT_TRUE(roomy.Create("s", config).ok());
  const std::vector<double> first = roomy.Drive("s", 0, 300, 100);
  const std::vector<double> second = roomy.Drive("s", 300, 400, 100);

  Harness tight(Harness::Kind::kRocks);
  tight.options.limits.memory_budget = uint64_t{3} << 20;
  tight.Restart();
  for (int i = 0; i < kStreams; ++i) {
    ASSERT_TRUE(tight.Create("s" + std::to_string(i), config).ok());
    ASSERT_EQ(tight.Drive("s" + std::to_string(i), 0, 300, 100), first);
    tight.Advance(std::chrono::seconds(1));
    tight.Maintain();
  }
  EXPECT_LT(tight.service->Stats().loaded_streams, kStreams / 2);
  EXPECT_LE(tight.service->Stats().memory_bytes, tight.options.limits.memory_budget);
  const auto summaries = tight.service->Summaries();
  ASSERT_EQ(summaries.size(), kStreams);
  for (const auto& summary : summaries) EXPECT_EQ(summary->report.outcome_count(), 200);
  EXPECT_EQ(tight.Drive("s0", 300, 400, 100), second);

  tight.Advance(std::chrono::hours(8 * 24));
  tight.Maintain();
  for (const auto& summary : tight.service->Summaries()) {
    EXPECT_EQ(summary->report.events().expired(), 100);
  }
}

TEST(UnloadTest, NoCallIsRefusedWhileAnotherStreamCanMakeRoom) {
  constexpr int kStreams = 120;
  constexpr int kCallers = 4;
  constexpr int kStep = 20;
  Harness tight(Harness::Kind::kRocks);
  tight.options.limits.memory_budget = uint64_t{3} << 20;
  tight.Restart();
  for (int i = 0; i < kStreams; ++i) {
    ASSERT_TRUE(tight.Create("s" + std::to_string(i), R"(attributes: ["a", "b", "c"])").ok());
  }
  std::atomic<int> refused = 0;
  const auto call = [&](int caller) {
    for (int first = 0; first < 3 * kStep; first += kStep) {
      for (int i = caller; i < kStreams; i += kCallers) {
        for (int event = first; event < first + kStep; ++event) {
          const std::string stream = "s" + std::to_string(i);
          refused += static_cast<int>(!tight.Predict(NthEvent(stream, event)).ok() ||
                                      !tight.Observe(NthOutcome(stream, event)).ok());
        }
      }
    }
  };
  std::vector<std::jthread> callers;
  callers.reserve(kCallers);
  for (int caller = 0; caller < kCallers; ++caller) callers.emplace_back(call, caller);
  callers.clear();
  EXPECT_EQ(refused, 0);
  EXPECT_LT(tight.service->Stats().loaded_streams, kStreams);
  EXPECT_LT(tight.service->Stats().memory_bytes, 2 * tight.options.limits.memory_budget);
}

TEST(UnloadTest, NewEventsAreRefusedOnceUnloadingCannotMakeRoom) {
  Harness tight(Harness::Kind::kRocks);
  ASSERT_TRUE(tight.Create("s", R"(attributes: ["a", "b", "c"])").ok());
  tight.Drive("s", 0, 3, 3);
  tight.options.limits.memory_budget = 100;
  tight.Restart();
  EXPECT_TRUE(Refused(tight.Predict(NthEvent("s", 3)).status(), v1::REASON_MEMORY_LIMIT,
                      {"--memory-budget"}));
  EXPECT_TRUE(tight.Observe(NthOutcome("s", 1)).ok());
}

TEST(HiddenSeedTest, IsNeverShownDiffersAndSurvivesARestart) {
  Harness harness;
  ASSERT_TRUE(harness.Create("s", "").ok() && harness.Create("other", "").ok());
  ASSERT_TRUE(harness.Import("twin", harness.Export("s").value()).ok());
  const std::vector<double> answers = harness.Drive("twin", 0, 200, 0);
  harness.Restart();
  EXPECT_EQ(harness.Drive("s", 0, 200, 0), answers);
  EXPECT_NE(harness.Drive("other", 0, 200, 0), answers);
  const auto listed = harness.Send(&StreamService::ListStreams, v1::ListStreamsRequest()).value();
  for (const v1::Stream& stream : listed.streams()) EXPECT_FALSE(stream.config().has_seed());
}

}  // namespace
}  // namespace calibrant::server
