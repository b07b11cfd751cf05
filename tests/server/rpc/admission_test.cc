#include <gtest/gtest.h>

#include "server/common/refusal.h"
#include "server/rpc/in_flight.h"
#include "server/rpc/transfer_watch.h"

namespace calibrant::server {
namespace {

using std::chrono::seconds;

constexpr uint64_t kMiB = 1 << 20;

int ReserveUntilRefused(InFlight& in_flight, const std::string& stream) {
  int admitted = 0;
  while (admitted < 1'000 && in_flight.Reserve(stream, kMiB).ok()) ++admitted;
  return admitted;
}

TEST(InFlightTest, EachBusyStreamLeavesRoomForTheNext) {
  InFlight in_flight(64 * kMiB);
  EXPECT_EQ(ReserveUntilRefused(in_flight, "a"), 32);
  EXPECT_EQ(ReserveUntilRefused(in_flight, "b"), 16);
  EXPECT_EQ(ReserveUntilRefused(in_flight, "c"), 8);
  for (int i = 0; i < 32; ++i) in_flight.Release("a", kMiB);
  EXPECT_EQ(ReserveUntilRefused(in_flight, "a"), 20);
}

TEST(InFlightTest, ManyStreamsTogetherStayWithinTheBudget) {
  InFlight in_flight(64 * kMiB);
  int admitted = 0;
  for (int i = 0; i < 100; ++i) admitted += ReserveUntilRefused(in_flight, std::to_string(i));
  EXPECT_EQ(admitted, 64);
}

TEST(InFlightTest, ARequestLargerThanTheBudgetRunsAloneAndSmallOnesStillPass) {
  InFlight in_flight(kMiB);
  ASSERT_TRUE(in_flight.Reserve("a", 5 * kMiB).ok());
  EXPECT_EQ(ReasonOf(in_flight.Reserve("b", InFlight::kSmallBytes + 1)), v1::REASON_OVERLOADED);
  EXPECT_TRUE(in_flight.Reserve("b", InFlight::kSmallBytes).ok());
  in_flight.Release("a", 5 * kMiB);
  EXPECT_TRUE(in_flight.Reserve("b", 5 * kMiB).ok());
}

TEST(InFlightTest, ARequestLikeOneThatDidNotFitIsRefusedUnreadUntilThereIsRoom) {
  InFlight in_flight(8 * kMiB);
  ASSERT_TRUE(in_flight.Reserve("a", kMiB).ok());
  ASSERT_TRUE(in_flight.Reserve("a", 2 * kMiB).ok());
  EXPECT_TRUE(in_flight.CheckUnread("a", kMiB / 2).ok());
  ASSERT_FALSE(in_flight.Reserve("a", 2 * kMiB, /*sent_bytes=*/kMiB / 2).ok());

  EXPECT_EQ(ReasonOf(in_flight.CheckUnread("a", kMiB / 2)), v1::REASON_OVERLOADED);
  EXPECT_TRUE(in_flight.CheckUnread("a", kMiB / 4).ok());
  EXPECT_TRUE(in_flight.CheckUnread("b", kMiB / 2).ok());
  in_flight.Release("a", 2 * kMiB);
  EXPECT_TRUE(in_flight.CheckUnread("a", kMiB / 2).ok());
}

class TransferWatchTest : public testing::Test {
 protected:
  void Pass(seconds time) {
    now_ += time;
    watch_.Sweep(now_);
  }

  void MoveAfter(seconds time, uint64_t bytes) {
    watch_.AwaitClient(transfer_, now_);
    Pass(time);
    watch_.ClientMoved(transfer_, bytes, now_);
  }

  TransferWatch watch_{1, seconds(60)};
  int cancelled_ = 0;
  TransferWatch::Handle transfer_ = *watch_.Begin([this] { ++cancelled_; });
  std::chrono::steady_clock::time_point now_;
};

TEST_F(TransferWatchTest, AStalledClientIsCancelledOnce) {
  watch_.AwaitClient(transfer_, now_);
  Pass(seconds(60));
  EXPECT_EQ(cancelled_, 0);
  Pass(seconds(1));
  Pass(seconds(100));
  EXPECT_EQ(cancelled_, 1);
}

TEST_F(TransferWatchTest, ATrickleIsAStall) {
  for (int i = 0; i < 4; ++i) MoveAfter(seconds(20), 100);
  EXPECT_EQ(cancelled_, 1);
}

TEST_F(TransferWatchTest, NeitherALongTransferNorASlowServerIsAStall) {
  for (int i = 0; i < 100; ++i) {
    MoveAfter(seconds(25), TransferWatch::kStepBytes / 2);
    Pass(seconds(1'000));
  }
  EXPECT_EQ(cancelled_, 0);
}

TEST_F(TransferWatchTest, AnEndedTransferFreesItsPlace) {
  EXPECT_EQ(ReasonOf(watch_.Begin(nullptr).status()), v1::REASON_OVERLOADED);
  watch_.AwaitClient(transfer_, now_);
  watch_.End(transfer_);
  Pass(seconds(100));
  EXPECT_EQ(cancelled_, 0);
  EXPECT_TRUE(watch_.Begin(nullptr).ok());
}

}  // namespace
}  // namespace calibrant::server
