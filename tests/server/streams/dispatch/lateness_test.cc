#include "server/streams/dispatch/lateness.h"

#include <gtest/gtest.h>

#include <deque>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

using std::chrono::milliseconds;

constexpr Pace::Time At(int time) { return Pace::Time(milliseconds(1'000'000 + time)); }

TEST(LatenessTest, NothingIsShedUntilACallIsLateNorASecondAfterTheLastOne) {
  Lateness lateness;
  EXPECT_TRUE(lateness.CheckArrival(At(0), milliseconds(500), At(100), true).ok());
  EXPECT_TRUE(lateness.CheckTurn(At(0), At(99), At(100)).ok());

  EXPECT_EQ(ReasonOf(lateness.CheckTurn(At(0), At(100), At(100))), v1::REASON_DEADLINE_PASSED);
  EXPECT_EQ(ReasonOf(lateness.CheckTurn(At(100), At(180), At(200))), v1::REASON_OVERLOADED);
  EXPECT_TRUE(lateness.CheckTurn(At(110), At(180), At(210)).ok());
  EXPECT_FALSE(lateness.CheckArrival(At(1'170), milliseconds(500), At(1'270), true).ok());
  EXPECT_TRUE(lateness.CheckArrival(At(2'170), milliseconds(500), At(2'270), true).ok());
}

TEST(LatenessTest, PredictionsAreShedBeforeOutcomesAndCallsWithoutADeadlineNever) {
  Lateness lateness;
  lateness.NoteFinish(At(0), At(0));
  EXPECT_TRUE(lateness.CheckArrival(At(0), milliseconds(20), At(100), true).ok());
  EXPECT_FALSE(lateness.CheckArrival(At(0), milliseconds(40), At(100), true).ok());
  EXPECT_TRUE(lateness.CheckArrival(At(0), milliseconds(40), At(100), false).ok());
  EXPECT_FALSE(lateness.CheckArrival(At(0), milliseconds(60), At(100), false).ok());
  EXPECT_TRUE(lateness.CheckArrival(At(0), milliseconds(60), At(1'000), true).ok());
  EXPECT_FALSE(lateness.CheckArrival(At(0), milliseconds(70), At(1'000), true).ok());
  EXPECT_TRUE(lateness.CheckArrival(At(0), std::chrono::hours(1), Pace::Time::max(), true).ok());
  EXPECT_TRUE(lateness.CheckTurn(At(-900'000), At(0), Pace::Time::max()).ok());
}

TEST(LatenessTest, ACallerWhoGivesUpCountsAsLateOnlyNearItsDeadline) {
  Lateness lateness;
  EXPECT_TRUE(absl::IsCancelled(lateness.CheckTurn(At(0), At(10), At(100), /*abandoned=*/true)));
  EXPECT_TRUE(lateness.CheckTurn(At(0), At(90), At(100)).ok());
  EXPECT_TRUE(absl::IsCancelled(lateness.CheckTurn(At(0), At(95), At(100), /*abandoned=*/true)));
  EXPECT_EQ(ReasonOf(lateness.CheckTurn(At(5), At(95), At(105))), v1::REASON_OVERLOADED);
}

TEST(LatenessTest, APaceFollowsTheTurnsAndNotIdleTimeOrOnePause) {
  Pace pace;
  for (int call = 0; call < 200; ++call) pace.NoteCall(At(100 * call), At(100 * call + 10));
  EXPECT_EQ(std::chrono::round<milliseconds>(pace.WaitBehind(5)), milliseconds(50));
  pace.NoteCall(At(20'000), At(30'000));
  EXPECT_LT(pace.WaitBehind(5), milliseconds(75));
}

// A call comes every 5 ms, takes 10 ms, and has 500 ms.
TEST(LatenessTest, AQueueAtTwiceItsLoadGoesOnAnsweringInTime) {
  Lateness lateness;
  Pace pace;
  std::deque<int> queued;
  int in_time = 0;
  for (int now = 0; now < 20'000; now += 10) {
    for (int call = 0; call < 2; ++call) {
      if (lateness.CheckArrival(At(now), pace.WaitBehind(queued.size()), At(now + 500), true).ok())
        queued.push_back(now);
    }
    for (bool ran = false; !ran && !queued.empty(); queued.pop_front()) {
      const int since = queued.front();
      ran = lateness.CheckTurn(At(since), At(now), At(since + 500)).ok();
      if (!ran) continue;
      pace.NoteCall(At(since), At(now + 10));
      lateness.NoteFinish(At(now + 10), At(since + 500));
      in_time += now + 10 < since + 500 ? 1 : 0;
    }
  }
  EXPECT_GE(in_time, 1'990);
}

}  // namespace
}  // namespace calibrant::server
