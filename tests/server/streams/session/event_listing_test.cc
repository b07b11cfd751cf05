// The prediction log.

#include "tests/server/streams/harness.h"

namespace calibrant::server {
namespace {

class EventListingTest : public testing::Test, public Harness {
 protected:
  EventListingTest() {
    options.checkpoint_bytes = 1;
    options.limits.max_values = 2;
    Restart();
  }
  absl::StatusOr<v1::ListEventsResponse> List(const std::string& fields) {
    return Send(&StreamService::ListEvents,
                Text<v1::ListEventsRequest>("stream_id: 's' " + fields));
  }
};

TEST_F(EventListingTest, GivesWhatWasAskedAndAnsweredBeforeAndAfterCheckpoints) {
  ASSERT_TRUE(Create("s", R"(attributes: ["a", "b", "c"] features {name: "x" min: 0 max: 10}
                             mode: MODE_SHADOW)")
                  .ok());
  std::vector<v1::PredictResponse> answers;
  for (int n = 0; n < 300; ++n) {
    if (n == 150) {
      ASSERT_TRUE(Update("s", "mode: MODE_ACTIVE").ok());
    }
    answers.push_back(Predict(NthEvent("s", n)).value());
    Advance(std::chrono::seconds(1));
    if (n < 290) {
      ASSERT_TRUE(Observe(NthOutcome("s", n)).ok());
    }
  }
  const v1::ListEventsResponse page = List("page_size: 1000").value();
  ASSERT_EQ(page.events_size(), 300);
  for (int n = 0; n < 300; ++n) {
    const v1::LoggedEvent& logged = page.events(n);
    v1::PredictRequest asked;
    asked.set_stream_id("s");
    asked.set_event_id(logged.event_id());
    if (logged.has_score()) asked.set_score(logged.score());
    *asked.mutable_attributes() = logged.attributes();
    *asked.mutable_features() = logged.features();
    // With values past the limit and features past their range.
    ASSERT_EQ(asked.DebugString(), NthEvent("s", n).DebugString());
    ASSERT_EQ(logged.probability(), answers[n].probability());
    ASSERT_EQ(logged.mean_probability(), answers[n].mean_probability());
    ASSERT_EQ(logged.calibrated(), answers[n].calibrated());
    ASSERT_EQ(logged.time().seconds(), 1'700'000'000 + n);
    ASSERT_EQ(logged.state(),
              n < 290 ? v1::LoggedEvent::STATE_LEARNED : v1::LoggedEvent::STATE_AWAITED);
    ASSERT_EQ(logged.outcome(), n < 290 ? NthOutcome("s", n).outcome() : 0);
    ASSERT_EQ(logged.outcome_time().seconds(), n < 290 ? 1'700'000'001 + n : 0);
  }
  Maintain();
  Restart();
  EXPECT_EQ(List("page_size: 1000")->DebugString(), page.DebugString());
  EXPECT_EQ(List("event_id: 'e7'")->events(0).DebugString(), page.events(7).DebugString());
  EXPECT_EQ(List("since {seconds: 1700000295}")->events_size(), 5);
  EXPECT_TRUE(Refused(List("event_id: 'x'").status(), v1::REASON_EVENT_NOT_FOUND));
}

TEST_F(EventListingTest, WithoutKeptInputsOnlyAnEventThatIsNotMatureHasThem) {
  ASSERT_TRUE(Create("s", "attributes: 'a' keep_inputs: false").ok());
  Drive("s", 0, 2, 1);
  const v1::ListEventsResponse page = List("").value();
  EXPECT_FALSE(page.events(0).has_inputs());
  EXPECT_TRUE(page.events(0).attributes().empty());
  EXPECT_TRUE(page.events(0).has_outcome());
  EXPECT_EQ(page.events(1).score(), NthEvent("s", 1).score());
}

TEST_F(EventListingTest, PagesGiveEachEventOnceAndEndThoughEventsComeAndGo) {
  ASSERT_TRUE(Create("s", "outcome_window {seconds: 100}").ok() && Create("other", "").ok());
  Drive("s", 0, 200, 0);
  Advance(std::chrono::seconds(60));
  Drive("s", 200, 500, 0);
  const v1::ListEventsResponse first = List("").value();
  ASSERT_EQ(first.events_size(), 100);
  Advance(std::chrono::seconds(60));
  Maintain();
  int next = 200;
  for (std::string token = first.next_page_token(); !token.empty();) {
    Drive("s", 1'000 + next, 1'100 + next, 0);
    const auto page = List("page_size: 170 page_token: '" + token + "'").value();
    for (const auto& event : page.events())
      ASSERT_EQ(event.event_id(), "e" + std::to_string(next++));
    token = page.next_page_token();
  }
  EXPECT_EQ(next, 500);
  for (const std::string& token :
       {std::string("x"), std::string("1-2-3"), first.next_page_token()}) {
    const auto request =
        Text<v1::ListEventsRequest>("stream_id: 'other' page_token: '" + token + "'");
    EXPECT_TRUE(
        Refused(Send(&StreamService::ListEvents, request).status(), v1::REASON_INVALID_VALUE));
  }
}

}  // namespace
}  // namespace calibrant::server
