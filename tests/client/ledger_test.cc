// What an exchange of the C++ library sends, and sends again.

#include "client/cpp/exchange/ledger.h"

#include "gmock/gmock.h"
#include "gtest/gtest.h"

namespace calibrant::client {
namespace {

using std::chrono::seconds;
using testing::ElementsAre;
using testing::IsEmpty;

class LedgerTest : public testing::Test {
 protected:
  struct Noted final : PendingCall {
    void Settle(const absl::Status& status, v1::ExchangeAnswer* /*answer*/) override {
      ends->push_back(status.code());
    }
    std::vector<absl::StatusCode>* ends = nullptr;
  };

  void Add(const std::string& stream, const std::string& event = "", bool corrects = false) {
    auto call = std::make_unique<Noted>();
    call->ends = &ends;
    call->stream_id = stream;
    call->outcome_of = event;
    call->corrects = corrects;
    call->deadline = now + seconds(30);
    ledger.Add(std::move(call));
  }

  // The tags of the next message, negated for the calls that follow another.
  std::vector<int> Sent() {
    v1::ExchangeRequest request;
    EXPECT_TRUE(request.ParseFromString(ledger.Take(now, 1'000)));
    std::vector<int> tags;
    for (const auto& call : request.calls()) tags.push_back(call.tag() * (call.follows() ? -1 : 1));
    return tags;
  }

  void Answer(uint64_t tag, const absl::Status& status = {}) {
    ledger.Answer(tag, status, nullptr, now);
  }

  Ledger ledger;
  Deadline now = Deadline() + seconds(1);
  std::vector<absl::StatusCode> ends;
  const absl::Status shed = absl::UnavailableError("overloaded");
};

TEST_F(LedgerTest, AShedStreamGoesAgainInOrderAndHoldsUpNoOther) {
  for (const char* stream : {"a", "a", "b"}) Add(stream);
  EXPECT_THAT(Sent(), ElementsAre(1, -2, 3));
  Answer(2, shed);
  for (const char* stream : {"a", "b"}) Add(stream);
  now += seconds(2);
  EXPECT_THAT(Sent(), ElementsAre(-5));
  Answer(1, shed);
  EXPECT_THAT(Sent(), IsEmpty());
  now += seconds(2);
  EXPECT_THAT(Sent(), ElementsAre(1, -2, -4));
  EXPECT_THAT(ends, IsEmpty());
}

TEST_F(LedgerTest, OnlyTheUnansweredGoAgainAfterABreak) {
  for (int i = 0; i < 3; ++i) Add("a");
  Sent();
  Answer(2);
  ledger.Rewind(shed);
  EXPECT_THAT(Sent(), ElementsAre(1, -3));
}

TEST_F(LedgerTest, ACorrectionWaitsForTheOutcomeThatItReplaces) {
  Add("a", "x");
  Add("a", "y", /*corrects=*/true);
  Add("a", "x", /*corrects=*/true);
  EXPECT_THAT(Sent(), ElementsAre(1, -2));
  Answer(1);
  Answer(2);
  EXPECT_THAT(Sent(), ElementsAre(3));
}

TEST_F(LedgerTest, ACallWhoseTimeIsUpEndsWithItsLastFailure) {
  for (const char* stream : {"a", "b"}) Add(stream);
  Sent();
  Answer(1, shed);
  EXPECT_FALSE(ledger.Expire(now + seconds(29)));
  EXPECT_TRUE(ledger.Expire(now + seconds(30)));
  EXPECT_THAT(ends,
              ElementsAre(absl::StatusCode::kUnavailable, absl::StatusCode::kDeadlineExceeded));
  EXPECT_THAT(Sent(), IsEmpty());
}

}  // namespace
}  // namespace calibrant::client
