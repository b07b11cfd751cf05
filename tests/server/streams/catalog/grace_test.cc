// The grace period across restarts.

#include "server/streams/catalog/grace.h"

#include "tests/server/streams/harness.h"

namespace calibrant::server {
namespace {

class GraceTest : public testing::Test, public Harness {
 protected:
  GraceTest() {
    EXPECT_TRUE(Create("s", "outcome_window {seconds: 100} expiry_grace {seconds: 500}").ok());
  }

  void Serve(int seconds) {
    for (Maintain(); seconds > 0; seconds -= 50) {
      Advance(std::chrono::seconds(50));
      Maintain();
    }
  }
  void RestartAfter(int seconds) {
    Advance(std::chrono::seconds(seconds));
    Restart();
  }
  void PredictNth(int n) { ASSERT_TRUE(Predict(NthEvent("s", n)).ok()); }
  uint64_t Expired(const std::string& stream = "s") { return Report(stream).events().expired(); }
};

TEST_F(GraceTest, AServerThatRestartsWithinEachGraceExpiresOneGraceLate) {
  for (int n = 0; n < 20; ++n) {
    PredictNth(n);
    RestartAfter(0);
    Serve(200);
    // Each event is due after half a run, and then waits for two and a half.
    EXPECT_EQ(Expired(), std::max(n - 1, 0)) << n;
  }
}

TEST_F(GraceTest, DowntimeDoesNotCountTowardsIt) {
  PredictNth(0);
  for (int run = 0; run < 3; ++run) {
    RestartAfter(10'000);
    Serve(150);
  }
  PredictNth(1);
  RestartAfter(10'000);
  Maintain();
  EXPECT_EQ(Expired(), 0);
  Serve(50);
  EXPECT_EQ(Expired(), 1);
  Serve(400);
  EXPECT_EQ(Expired(), 1) << "an event that came due in the last downtime has a whole grace";
  Serve(50);
  EXPECT_EQ(Expired(), 2);
}

TEST_F(GraceTest, TimeServedBeforeAnImportDoesNotCountForIt) {
  PredictNth(0);
  const std::string file = Export("s").value();
  RestartAfter(10'000);
  Serve(400);
  ASSERT_TRUE(Import("copy", file).ok());
  Serve(50);
  RestartAfter(0);
  Serve(400);
  EXPECT_EQ(Expired(), 1);
  EXPECT_EQ(Expired("copy"), 0);
  Serve(50);
  EXPECT_EQ(Expired("copy"), 1);
}

TEST_F(GraceTest, TimeThatAClockRepeatsCountsOnce) {
  PredictNth(0);
  RestartAfter(10'000);
  for (int run = 0; run < 3; ++run) {
    Serve(300);
    RestartAfter(-250);
  }
  Serve(300);
  EXPECT_EQ(Expired(), 0);
  Serve(50);
  EXPECT_EQ(Expired(), 1);
}

TEST_F(GraceTest, NothingIsStoredWhileNoEventWaits) {
  PredictNth(0);
  RestartAfter(0);
  Serve(50);
  EXPECT_THAT(Records({kServerOwner, TableKind::kUptime}), testing::IsEmpty());
}

TEST(Grace, ItsTwoQuestionsAgree) {
  const Grace grace(100, 12,
                    std::make_shared<std::vector<ServedSpan>>(
                        std::vector<ServedSpan>{{0, 5}, {10, 20}, {20, 23}, {60, 70}}));
  for (Micros time = 0; time < 150; ++time) {
    for (Micros now = 100; now < 150; ++now) {
      ASSERT_EQ(grace.Reached(now, 30) >= time, grace.WhenReached(time, 30) <= now)
          << time << " at " << now;
    }
  }
}

}  // namespace
}  // namespace calibrant::server
