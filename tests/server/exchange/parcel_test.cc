// A parcel splits its message by itself, so Protobuf's own parser is the judge.

#include "server/exchange/parcel.h"

#include <google/protobuf/stubs/logging.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <random>
#include <string>

namespace calibrant::server {
namespace {

v1::ExchangeRequest SomeCalls(std::mt19937& random) {
  v1::ExchangeRequest request;
  for (uint32_t left = 1 + random() % 4; left > 0; --left) {
    v1::ExchangeCall* call = request.add_calls();
    call->set_tag(random() >> random() % 32);
    const std::string id(random() % 200, 'e');  // Lengths take one byte, or two.
    if (random() % 2 == 0) {
      call->mutable_predict()->set_event_id(id);
      (*call->mutable_predict()->mutable_attributes())["a"] = "b";
    } else {
      call->mutable_observe()->set_event_id(id);
    }
  }
  return request;
}

void Spoil(std::mt19937& random, std::string* bytes) {
  // Keys and lengths are mostly near the start.
  const size_t place = random() % (random() % 2 == 0 ? bytes->size() : 6);
  const char byte = static_cast<char>(random());
  switch (random() % 4) {
    case 0:
      bytes->resize(place);
      break;
    case 1:
      bytes->insert(std::min(place, bytes->size()), 1 + random() % 5, byte);
      break;
    case 2:
      bytes->erase(std::min(place, bytes->size()), 1);
      break;
    default:
      bytes->replace(std::min(place, bytes->size()), 1, 1, byte);
  }
}

TEST(ParcelTest, ASpoiledMessageGivesTheCallsThatProtobufFindsOrIsRefused) {
  const google::protobuf::LogSilencer silence;
  std::mt19937 random(1);
  int whole = 0;
  int partly_refused = 0;
  int refused = 0;
  for (int round = 0; round < 20'000; ++round) {
    SCOPED_TRACE(round);
    std::string bytes = SomeCalls(random).SerializeAsString();
    Spoil(random, &bytes);
    const auto parcel = Parcel::Open(bytes, 1 << 20, std::chrono::system_clock::time_point::max());
    v1::ExchangeRequest expected;
    if (expected.ParseFromString(bytes)) {
      ++whole;
      ASSERT_TRUE(parcel.ok());
      ASSERT_EQ((*parcel)->calls.size(), expected.calls_size());
      for (int i = 0; i < expected.calls_size(); ++i) {
        const OpenCall& call = (*parcel)->calls[i];
        ASSERT_EQ(call.tag, expected.calls(i).tag());
        ASSERT_EQ(call.request->DebugString(), expected.calls(i).DebugString());
        ASSERT_EQ(call.status.ok(),
                  expected.calls(i).request_case() != v1::ExchangeCall::REQUEST_NOT_SET);
      }
    } else if (parcel.ok()) {
      ++partly_refused;
      ASSERT_TRUE(std::ranges::any_of((*parcel)->calls,
                                      [](const OpenCall& call) { return !call.status.ok(); }));
    } else {
      ++refused;
      ASSERT_EQ(parcel.status().code(), absl::StatusCode::kInvalidArgument);
    }
  }
  EXPECT_GT(std::min({whole, partly_refused, refused}), 500);
}

}  // namespace
}  // namespace calibrant::server
