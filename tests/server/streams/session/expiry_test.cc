// Outcome windows, default outcomes and the grace period.

#include "server/streams/events/event_block.h"
#include "tests/server/streams/harness.h"

namespace calibrant::server {
namespace {

using std::chrono::seconds;

constexpr char kWindowConfig[] =
    R"(attributes: "a" seed: 1 outcome_window {seconds: 100} expiry_grace {seconds: 500} )";

class ExpiryTest : public testing::Test, public Harness {
 protected:
  void Pass(int time) {
    Advance(seconds(time));
    Maintain();
  }
  void PredictRange(int from, int to) {
    for (int n = from; n < to; ++n) ASSERT_TRUE(Predict(NthEvent("s", n)).ok());
  }
  absl::Status ObserveNth(int n) { return Observe(NthOutcome("s", n)).status(); }
  v1::EventCounts Counts() { return Report("s").events(); }
};

TEST_F(ExpiryTest, AnEventIsDroppedUnlearnedAtTheEndOfItsWindow) {
  ASSERT_TRUE(Create("s", kWindowConfig).ok());
  PredictRange(0, 3);
  Pass(99);
  EXPECT_TRUE(ObserveNth(0).ok());
  Advance(seconds(1));
  EXPECT_TRUE(Refused(ObserveNth(1), v1::REASON_EVENT_EXPIRED)) << "before it is forgotten";
  Maintain();
  EXPECT_TRUE(Refused(ObserveNth(2), v1::REASON_EVENT_EXPIRED));
  EXPECT_TRUE(Refused(ObserveNth(3), v1::REASON_EVENT_NOT_FOUND));
  EXPECT_EQ(Counts().ShortDebugString(),
            "predicted: 3 observed: 1 expired: 2 refused_late: 2 refused_unknown: 1");
  EXPECT_EQ(Report("s").outcome_count(), 1);
}

TEST_F(ExpiryTest, AnIdCountsAsNewOnceItsWindowHasEnded) {
  ASSERT_TRUE(Create("s", kWindowConfig).ok());
  Drive("s", 0, 2, 1);
  Advance(seconds(100));
  for (const char* id : {"e0", "e1"}) {
    v1::PredictRequest other = NthEvent("s", 50);
    other.set_event_id(id);
    EXPECT_TRUE(Predict(other).ok());
  }
  Pass(99);
  EXPECT_FALSE(Observe(NthOutcome("s", 0))->repeat());
  EXPECT_TRUE(ObserveNth(1).ok());
  EXPECT_EQ(Counts().ShortDebugString(), "predicted: 4 remembered: 2 observed: 3 expired: 1");
}

TEST_F(ExpiryTest, ADefaultStreamLearnsEverythingAtTheEndInTheOrderOfPrediction) {
  ASSERT_TRUE(Create("s", std::string(kWindowConfig) + "default_outcome: 0").ok());
  ASSERT_TRUE(Create("plain", kWindowConfig).ok());
  PredictRange(0, 600);
  for (int n = 597; n >= 0; n -= 3) ASSERT_TRUE(ObserveNth(n).ok());
  EXPECT_TRUE(Observe(NthOutcome("s", 3))->repeat());
  EXPECT_EQ(Discard("s", "e1"), v1::ROW_RESULT_OK);
  EXPECT_EQ(Report("s").outcome_count(), 0);
  EXPECT_EQ(Counts().held(), 200);

  for (int n = 0; n < 600; ++n) ASSERT_TRUE(Predict(NthEvent("plain", n)).ok());
  for (int n = 0; n < 600; ++n) {
    v1::ObserveRequest outcome = NthOutcome("plain", n);
    if (n % 3 != 0) {
      outcome.set_outcome(0);
      outcome.clear_weight();
    }
    ASSERT_TRUE(n == 1 || Observe(outcome).ok());
  }
  Pass(100);
  EXPECT_EQ(Counts().ShortDebugString(),
            "predicted: 600 observed: 200 defaulted: 399 discarded: 1");
  EXPECT_EQ(Report("s").lifetime().DebugString(), Report("plain").lifetime().DebugString());
  EXPECT_EQ(Predict(NthEvent("s", 600))->mean_probability(),
            Predict(NthEvent("plain", 600))->mean_probability());
}

TEST_F(ExpiryTest, ADefaultStreamRequiresIdsAndBackfillsAtOnce) {
  ASSERT_TRUE(Create("s", "default_outcome: 0").ok());
  EXPECT_TRUE(Refused(Predict(Text<v1::PredictRequest>("stream_id: 's'")).status(),
                      v1::REASON_INVALID_VALUE, {"requires ids"}));
  ASSERT_TRUE(Send(&StreamService::Backfill, Text<v1::BackfillRequest>(R"(stream_id: "s"
      events {event_ids: "e"} outcomes {event_ids: "e" outcomes {values: 1}})"))
                  .ok());
  EXPECT_EQ(Report("s").outcome_count(), 1);
  Pass(8 * 86'400);
  EXPECT_EQ(Report("s").outcome_count(), 1);
  EXPECT_EQ(Counts().remembered(), 0);
}

TEST_F(ExpiryTest, AfterDowntimeExpiryWaitsForTheGracePeriod) {
  ASSERT_TRUE(Create("s", std::string(kWindowConfig) + "default_outcome: 0").ok());
  PredictRange(0, 3);
  Advance(seconds(10'000));
  Restart();
  Pass(499);
  EXPECT_TRUE(ObserveNth(0).ok());
  EXPECT_EQ(Counts().defaulted(), 0);
  Pass(1);
  EXPECT_EQ(Counts().defaulted(), 2);
  Restart();
  EXPECT_TRUE(Refused(ObserveNth(1), v1::REASON_EVENT_EXPIRED));
  EXPECT_EQ(Report("s").outcome_count(), 3);

  PredictRange(3, 4);
  Pass(100);
  EXPECT_EQ(Counts().defaulted(), 3) << "a stream that had nothing in flight needs no grace";
}

TEST_F(ExpiryTest, SoDoesAnImportedStream) {
  ASSERT_TRUE(Create("source", kWindowConfig).ok());
  Drive("source", 0, 2, 2);
  const std::string file = Export("source").value();
  Pass(10'000);
  ASSERT_TRUE(Import("s", file).ok());
  Pass(499);
  EXPECT_TRUE(ObserveNth(0).ok());
  Pass(1);
  EXPECT_TRUE(Refused(ObserveNth(1), v1::REASON_EVENT_EXPIRED));
}

TEST_F(ExpiryTest, ANewWindowHoldsForLaterEventsOnly) {
  options.checkpoint_bytes = 1;
  Restart();
  ASSERT_TRUE(Create("s", kWindowConfig).ok());
  PredictRange(0, 300);
  ASSERT_TRUE(Update("s", "outcome_window {seconds: 10}").ok());
  PredictRange(300, 500);
  ASSERT_TRUE(Update("s", "outcome_window {seconds: 1000}").ok());
  PredictRange(500, 550);
  Pass(10);
  EXPECT_EQ(Counts().awaited(), 350);
  EXPECT_TRUE(Refused(ObserveNth(300), v1::REASON_EVENT_EXPIRED));
  EXPECT_TRUE(ObserveNth(0).ok());
  Pass(90);
  EXPECT_EQ(Counts().awaited(), 50);
  EXPECT_TRUE(ObserveNth(500).ok());
}

TEST_F(ExpiryTest, AClockThatIsSetBackExpiresNothingEarly) {
  ASSERT_TRUE(Create("s", kWindowConfig).ok());
  PredictRange(0, 1);
  Pass(-50);
  PredictRange(1, 2);
  Pass(149);
  EXPECT_EQ(Counts().awaited(), 2);
  Pass(1);
  EXPECT_EQ(Counts().expired(), 2);
}

TEST_F(ExpiryTest, AClockThatWasFarAheadHoldsUpNoLaterEvent) {
  constexpr int kYear = 365 * 86'400;
  ASSERT_TRUE(Create("s", kWindowConfig).ok());
  Pass(kYear);
  PredictRange(0, 1);
  Pass(-kYear);
  PredictRange(1, 3);
  Pass(100);
  EXPECT_EQ(Counts().expired(), 2);
  Restart();
  EXPECT_EQ(Counts().awaited(), 1);
}

TEST_F(ExpiryTest, ExpiredEventsLeaveTheStore) {
  ASSERT_TRUE(Create("s", kWindowConfig).ok());
  Drive("s", 0, 5000, 2500);
  Pass(10);
  const uint64_t owner = Owner("s");
  EXPECT_EQ(Records({owner, TableKind::kEvents}).size(), 5000 / kBlockEvents);
  Pass(100);
  Pass(10);
  for (const TableKind kind :
       {TableKind::kEvents, TableKind::kFates, TableKind::kIndex, TableKind::kJournal}) {
    EXPECT_EQ(Records({owner, kind}).size(), 0) << static_cast<char>(kind);
  }
}

TEST_F(ExpiryTest, StoredEventsShrinkOnceTheirOutcomesAreLearned) {
  const auto stored_bytes = [this] {
    Pass(10);
    return Records({Owner("s"), TableKind::kEvents}).at(0).second.size();
  };
  for (const bool keep : {false, true}) {
    ASSERT_TRUE(Create("s", kWindowConfig + std::string(keep ? "" : " keep_inputs: false")).ok());
    PredictRange(0, 1000);
    const size_t awaited = stored_bytes();
    for (int n = 0; n < 1000; ++n) ASSERT_TRUE(ObserveNth(n).ok());
    EXPECT_LT(stored_bytes(), keep ? awaited * 3 / 4 : awaited / 2);
    EXPECT_TRUE(Observe(NthOutcome("s", 0)).value().repeat());
    ASSERT_TRUE(Delete("s").ok());
  }
}

TEST_F(ExpiryTest, OutcomeDelaysAreCounted) {
  ASSERT_TRUE(Create("s", kWindowConfig).ok());
  PredictRange(0, 2);
  ASSERT_TRUE(ObserveNth(0).ok());
  Pass(30);
  ASSERT_TRUE(ObserveNth(1).ok());
  const auto summary = service->Summaries().at(0);
  EXPECT_THAT(summary->delay_counts, testing::ElementsAre(1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0));
  EXPECT_EQ(summary->delay_seconds_sum, 30);
  EXPECT_EQ(summary->report.multicalibration_error(), Report("s").multicalibration_error());
}

}  // namespace
}  // namespace calibrant::server
