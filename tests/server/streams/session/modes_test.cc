// Shadow and guarded streams, and previews.

#include <cmath>
#include <random>

#include "tests/server/streams/harness.h"

namespace calibrant::server {
namespace {

using Guard = v1::GuardReport;

class ModesTest : public testing::Test, public Harness {
 protected:
  // One event with a score of 0.2, and its outcome at once. Gives whether it was calibrated.
  bool Step(double rate) {
    auto event = Text<v1::PredictRequest>("stream_id: 's' score: 0.2");
    const v1::PredictResponse answer = Predict(event).value();
    EXPECT_EQ(answer.mean_probability() != 0.2, answer.calibrated());
    Answer(answer.event_id(), Draw(rate));
    return answer.calibrated();
  }
  bool Draw(double rate) { return static_cast<double>(random_() % 1'000) < 1'000 * rate; }
  void Answer(const std::string& id, bool one) {
    auto outcome = Text<v1::ObserveRequest>("stream_id: 's'");
    outcome.set_event_id(id);
    outcome.set_outcome(one ? 1 : 0);
    ASSERT_TRUE(Observe(outcome).ok());
  }
  absl::StatusOr<v1::PreviewResponse> Preview(const v1::PredictRequest& event) {
    v1::PreviewRequest request;
    request.set_stream_id(event.stream_id());
    if (event.has_score()) request.set_score(event.score());
    *request.mutable_attributes() = event.attributes();
    *request.mutable_features() = event.features();
    return Send(&StreamService::Preview, request);
  }

 private:
  std::mt19937 random_{1};
};

TEST_F(ModesTest, AShadowStreamAnswersWithTheScoreAndSwitchesOverAsIfItHadBeenActive) {
  const std::string config = R"(attributes: ["a", "b"] seed: 1 )";
  ASSERT_TRUE(Create("s", config + "mode: MODE_SHADOW").ok() && Create("active", config).ok());
  for (int n = 0; n < 600; ++n) {
    const v1::PredictRequest event = NthEvent("s", n);
    const v1::PredictResponse shadow = Predict(event).value();
    const v1::PredictResponse active = Predict(NthEvent("active", n)).value();
    ASSERT_TRUE(active.calibrated());
    ASSERT_EQ(shadow.calibrated(), !event.has_score());
    ASSERT_EQ(shadow.probability(), event.has_score() ? event.score() : active.probability());
    ASSERT_EQ(shadow.mean_probability(),
              event.has_score() ? event.score() : active.mean_probability());
    for (const char* stream : {"s", "active"}) ASSERT_TRUE(Observe(NthOutcome(stream, n)).ok());
  }
  v1::Report shadow = Report("s");
  EXPECT_EQ(shadow.events().shadowed(), 600 - 55);
  EXPECT_FALSE(shadow.guard().calibrating());
  shadow.set_stream_id("active");
  shadow.mutable_events()->clear_shadowed();
  shadow.mutable_guard()->set_calibrating(true);
  EXPECT_EQ(shadow.DebugString(), Report("active").DebugString());

  ASSERT_TRUE(Update("s", "mode: MODE_ACTIVE").ok());
  EXPECT_EQ(Drive("s", 600, 800, 10), Drive("active", 600, 800, 10));
}

TEST_F(ModesTest, ARetryGetsItsFirstAnswerWhateverTheModeHasBecome) {
  ASSERT_TRUE(Create("s", "mode: MODE_SHADOW keep_inputs: false").ok());
  const std::string shadowed = Predict(NthEvent("s", 1))->DebugString();
  ASSERT_TRUE(Observe(NthOutcome("s", 1)).ok() && Update("s", "mode: MODE_ACTIVE").ok());
  const std::string calibrated = Predict(NthEvent("s", 2))->DebugString();
  EXPECT_EQ(Predict(NthEvent("s", 1))->DebugString(), shadowed);
  Drive("s", 3, 100, 0);
  ASSERT_TRUE(Update("s", "mode: MODE_SHADOW").ok());
  const std::string file = Export("s").value();
  ASSERT_TRUE(Delete("s").ok() && Import("s", file).ok());
  EXPECT_EQ(Predict(NthEvent("s", 1))->DebugString(), shadowed);
  EXPECT_EQ(Predict(NthEvent("s", 2))->DebugString(), calibrated);
}

TEST_F(ModesTest, AGuardOpensOnAGainClosesOnHarmAndSurvivesRestarts) {
  // Outcomes are learned a window late, so the stream is slow to see that the score is right again.
  ASSERT_TRUE(Create("s", R"(mode: MODE_GUARDED seed: 1 learn_when: LEARN_WHEN_DUE
                             outcome_window {seconds: 500} expiry_grace {})")
                  .ok());
  const auto steps_until = [&](bool calibrated, double rate) {
    int steps = 0;
    for (; steps < 5'000 && Step(rate) != calibrated; ++steps) {
      Advance(std::chrono::seconds(1));
      Maintain();
    }
    return steps;
  };
  const int opening = steps_until(true, 0.8);
  EXPECT_TRUE(opening > 1'000 && opening < 1'300) << opening;
  Restart();
  EXPECT_EQ(Report("s").guard().finding(), Guard::FINDING_GAIN);
  EXPECT_TRUE(Step(0.8));

  const int closing = steps_until(false, 0.2);
  EXPECT_TRUE(closing > 500 && closing < 800) << closing;
  Restart();
  const Guard guard = Report("s").guard();
  EXPECT_EQ(guard.finding(), Guard::FINDING_HARM);
  EXPECT_EQ(std::pair(guard.gain_findings(), guard.harm_findings()), std::pair(1UL, 1UL));
  EXPECT_FALSE(guard.calibrating() || Step(0.2));
}

TEST_F(ModesTest, AGuardStaysShutOnARightScore) {
  ASSERT_TRUE(Create("s", "mode: MODE_GUARDED seed: 1").ok());
  for (int n = 0; n < 5'000; ++n) ASSERT_FALSE(Step(0.2)) << n;
  EXPECT_EQ(Report("s").guard().finding(), Guard::FINDING_NONE);
}

TEST_F(ModesTest, PromptOutcomesOfOneKindDoNotOpenAGuard) {
  for (const char* rule : {"LEARN_WHEN_AUTO", "LEARN_WHEN_ON_ARRIVAL"}) {
    ASSERT_TRUE(Create("s", std::string("mode: MODE_GUARDED seed: 1 learn_when: ") + rule).ok());
    for (int n = 0; n < 3'000; ++n) {
      const auto answer = Predict(Text<v1::PredictRequest>("stream_id: 's' score: 0.2")).value();
      ASSERT_FALSE(answer.calibrated()) << rule << n;
      if (Draw(0.2)) Answer(answer.event_id(), true);
      if (n % 20 == 0) Advance(std::chrono::seconds(1));
    }
    ASSERT_TRUE(Delete("s").ok());
  }
}

TEST_F(ModesTest, APreviewGivesTheNextAnswerAndItsPartsAddUp) {
  ASSERT_TRUE(Create("s", R"(attributes: ["a", "b"] bands {feature: "x" edges: 5} seed: 1)").ok());
  Drive("s", 0, 3'000, 20);
  for (int n = 3'000; n < 3'050; ++n) {
    const v1::PredictRequest event = NthEvent("s", n);
    const v1::PreviewResponse preview = Preview(event).value();
    const v1::PredictResponse answer = Predict(event).value();
    ASSERT_EQ(preview.probability(), answer.probability());
    ASSERT_EQ(preview.mean_probability(), answer.mean_probability());
    ASSERT_THAT(preview.ignored_names(), testing::ElementsAre("c"));
    const double score = event.has_score() ? std::max(event.score(), 1e-7) : 0.5;
    double logit = std::log(score / (1 - score));
    for (const v1::Influence& influence : preview.influences()) logit += influence.log_odds();
    ASSERT_NEAR(1 / (1 + std::exp(-logit)), answer.mean_probability(), 1e-9);
  }
}

TEST_F(ModesTest, APreviewNamesTheGroupThatMovesTheAnswer) {
  ASSERT_TRUE(Create("s", R"(attributes: ["a", "b"] seed: 1 mode: MODE_SHADOW)").ok());
  Drive("s", 0, 3'000, 0);
  const auto preview = Preview(Text<v1::PredictRequest>(R"(stream_id: "s" score: 0.3
      attributes {key: "a" value: "0"} attributes {key: "b" value: "1"})"));
  EXPECT_EQ(preview->mean_probability(), 0.3);
  EXPECT_GT(preview->calibrated_mean_probability(), 0.7);
  EXPECT_EQ(preview->influences(0).group(), "a=0 & b=1");
  EXPECT_TRUE(Refused(Preview(Text<v1::PredictRequest>("stream_id: 's' score: 3")).status(),
                      v1::REASON_INVALID_VALUE, {"score is 3"}));
}

}  // namespace
}  // namespace calibrant::server
