// Outcomes that replace earlier ones.

#include <deque>
#include <random>

#include "tests/server/streams/harness.h"

namespace calibrant::server {
namespace {

v1::ObserveRequest Correction(v1::ObserveRequest request) {
  request.set_correct(true);
  return request;
}

v1::ObserveRequest Reversed(v1::ObserveRequest request) {
  request.set_outcome(1 - request.outcome());
  return request;
}

class CorrectionsTest : public testing::Test, public Harness {
 protected:
  CorrectionsTest() {
    options.checkpoint_bytes = 1;
    Restart();
  }
};

TEST_F(CorrectionsTest, EachStateOfAnEventHasItsResult) {
  ASSERT_TRUE(Create("s", "outcome_window {seconds: 100}").ok());
  for (int n = 0; n < 3; ++n) ASSERT_TRUE(Predict(NthEvent("s", n)).ok());
  const v1::ObserveRequest first = NthOutcome("s", 0);
  EXPECT_EQ(Observe(Correction(first))->ShortDebugString(), "");
  EXPECT_TRUE(
      Refused(Observe(Reversed(first)).status(), v1::REASON_EVENT_CONFLICT, {"correction"}));
  v1::ObserveRequest reversal = Correction(Reversed(first));
  reversal.clear_weight();
  EXPECT_EQ(Observe(reversal)->ShortDebugString(), "corrected: true");
  EXPECT_EQ(Observe(reversal)->ShortDebugString(), "repeat: true");
  EXPECT_TRUE(Refused(Observe(first).status(), v1::REASON_EVENT_CONFLICT));
  EXPECT_EQ(Report("s").outcome_weight(), first.weight());

  ASSERT_EQ(Discard("s", "e1"), v1::ROW_RESULT_OK);
  EXPECT_TRUE(Refused(Observe(Correction(NthOutcome("s", 1))).status(), v1::REASON_EVENT_CONFLICT,
                      {"discarded"}));
  ASSERT_TRUE(Update("s", "keep_inputs: false").ok() && Predict(NthEvent("s", 3)).ok());
  for (const int n : {2, 3}) ASSERT_TRUE(Observe(NthOutcome("s", n)).ok());
  EXPECT_TRUE(Observe(Correction(Reversed(NthOutcome("s", 2))))->corrected());
  EXPECT_TRUE(Refused(Observe(Correction(Reversed(NthOutcome("s", 3)))).status(),
                      v1::REASON_INPUTS_NOT_KEPT, {"keep_inputs"}));
  Advance(std::chrono::seconds(101));
  EXPECT_TRUE(Refused(Observe(Correction(first)).status(), v1::REASON_EVENT_NOT_FOUND));
  EXPECT_EQ(Report("s").events().corrected(), 2);
}

TEST_F(CorrectionsTest, CorrectingAHeldOutcomeIsExact) {
  for (const char* stream : {"right", "mended"}) {
    ASSERT_TRUE(Create(stream, R"(attributes: ["a", "b"] seed: 1 learn_when: LEARN_WHEN_DUE
                                  keep_inputs: false outcome_window {seconds: 100})")
                    .ok());
    for (int n = 0; n < 500; ++n) ASSERT_TRUE(Predict(NthEvent(stream, n)).ok());
  }
  for (int n = 0; n < 500; ++n) {
    ASSERT_TRUE(Observe(NthOutcome("right", n)).ok());
    ASSERT_TRUE(
        Observe(n % 3 == 0 ? Reversed(NthOutcome("mended", n)) : NthOutcome("mended", n)).ok());
  }
  Maintain();
  for (int n = 0; n < 500; n += 3) {
    ASSERT_TRUE(Observe(Correction(NthOutcome("mended", n)))->corrected());
  }
  Advance(std::chrono::seconds(101));
  Maintain();
  ASSERT_EQ(Report("mended").events().held(), 0);
  EXPECT_EQ(Report("mended").mature().DebugString(), Report("right").mature().DebugString());
  EXPECT_EQ(Drive("mended", 500, 600, 0), Drive("right", 500, 600, 0));
}

TEST_F(CorrectionsTest, CorrectingALearnedOutcomeMendsTheReport) {
  for (const char* stream : {"right", "mended"}) {
    ASSERT_TRUE(
        Create(stream, R"(attributes: ["a", "b"] bands {feature: "x" edges: 5} seed: 1)").ok());
    for (int n = 0; n < 400; ++n) ASSERT_TRUE(Predict(NthEvent(stream, n)).ok());
  }
  for (int n = 0; n < 400; ++n) {
    ASSERT_TRUE(Observe(NthOutcome("right", n)).ok());
    ASSERT_TRUE(Observe(Reversed(NthOutcome("mended", n))).ok());
  }
  Maintain();
  Restart();
  for (int n = 0; n < 400; ++n) {
    ASSERT_TRUE(Observe(Correction(NthOutcome("mended", n)))->corrected());
  }
  const v1::Report right = Report("right");
  const v1::Report mended = Report("mended");
  EXPECT_EQ(mended.outcome_count(), 400);
  for (const auto window : {&v1::Report::lifetime, &v1::Report::mature}) {
    for (const auto source : {&v1::WindowReport::calibrated, &v1::WindowReport::score}) {
      const v1::Accuracy& expected = ((right.*window)().*source)();
      const v1::Accuracy& found = ((mended.*window)().*source)();
      EXPECT_NEAR(found.log_loss(), expected.log_loss(), 1e-9);
      EXPECT_NEAR(found.multicalibration_error(), expected.multicalibration_error(), 1e-9);
    }
  }
}

TEST_F(CorrectionsTest, ADefaultedOutcomeCanBeCorrectedWithinTheWindow) {
  ASSERT_TRUE(Create("s", "default_outcome: 0 outcome_window {seconds: 100}").ok());
  ASSERT_TRUE(Predict(Text<v1::PredictRequest>(
                          "stream_id: 's' event_id: 'e' due_time {seconds: 1700000010}"))
                  .ok());
  Advance(std::chrono::seconds(20));
  Maintain();
  const auto late = Text<v1::ObserveRequest>("stream_id: 's' event_id: 'e' outcome: 1");
  EXPECT_TRUE(Refused(Observe(late).status(), v1::REASON_EVENT_EXPIRED));
  EXPECT_TRUE(Observe(Correction(late))->corrected());
  Maintain();
  Restart();
  EXPECT_TRUE(Observe(late)->repeat());
  EXPECT_EQ(Report("s").groups(0).lifetime().calibrated().mean_outcome(), 1);
}

TEST_F(CorrectionsTest, ARunOfCorrectionsMovesAnswersByItsShareAndIsNoSuddenChange) {
  options.checkpoint_bytes = 1 << 20;
  Restart();
  ASSERT_TRUE(Create("s", "seed: 1").ok());
  auto outcome = Text<v1::ObserveRequest>("stream_id: 's'");
  std::mt19937 random(1);
  const auto step = [&](int n) {
    auto event = Text<v1::PredictRequest>("stream_id: 's' score: 0.02");
    event.set_event_id(std::to_string(n));
    outcome.set_event_id(event.event_id());
    outcome.set_outcome(random() % 50 == 0 ? 1 : 0);
    const double answer = Predict(event)->mean_probability();
    EXPECT_TRUE(Observe(outcome).ok());
    return answer;
  };
  for (int n = 1; n < 10'000; ++n) step(n);
  const double before = step(0);
  for (int n = 1; n < 10'000; n += 100) {
    outcome.set_event_id(std::to_string(n));
    outcome.set_outcome(1);
    ASSERT_TRUE(Observe(Correction(outcome)).ok());
  }
  // They are a hundredth of the outcomes, and the learner's bets hold back part of the move.
  EXPECT_NEAR(step(10'000) - before, 0.007, 0.005);
  for (int n = 10'001; n < 21'000; ++n) ASSERT_NEAR(step(n), 0.025, 0.015) << n;
  const auto audit =
      Send(&StreamService::FindWorstGroups, Text<v1::FindWorstGroupsRequest>("stream_id: 's'"));
  EXPECT_EQ(audit->sample_size(), 21'000);
}

// Every outcome is first reported as `first`, and a share in each group is reversed much later.
TEST_F(CorrectionsTest, AStreamLearnsTheRateAfterItsCorrections) {
  constexpr std::array kShares = {0.3, 0.05};
  options.checkpoint_bytes = 1 << 20;
  Restart();
  for (const double first : {0, 1}) {
    ASSERT_TRUE(Create("s", "attributes: 'a' seed: 1").ok());
    std::mt19937 random(1);
    std::deque<std::pair<int, v1::ObserveRequest>> reversals;
    std::array<double, 2> means = {};
    for (int n = 0; n < 16'000; ++n) {
      auto event = Text<v1::PredictRequest>("stream_id: 's' score: 0.5");
      (*event.mutable_attributes())["a"] = std::to_string(n % 2);
      const v1::PredictResponse answer = Predict(event).value();
      if (n >= 8'000) means[n % 2] += answer.mean_probability() / 4'000;
      auto outcome = Text<v1::ObserveRequest>("stream_id: 's'");
      outcome.set_event_id(answer.event_id());
      outcome.set_outcome(first);
      ASSERT_TRUE(Observe(outcome).ok());
      if (static_cast<double>(random() % 1'000) < 1'000 * kShares[n % 2]) {
        reversals.emplace_back(n + 1'000, Correction(Reversed(outcome)));
      }
      for (; !reversals.empty() && reversals.front().first <= n; reversals.pop_front()) {
        ASSERT_TRUE(Observe(reversals.front().second)->corrected());
      }
    }
    for (const int group : {0, 1}) {
      EXPECT_NEAR(std::abs(means[group] - first), kShares[group], 0.15 * kShares[group] + 0.005);
    }
    ASSERT_TRUE(Delete("s").ok());
  }
}

}  // namespace
}  // namespace calibrant::server
