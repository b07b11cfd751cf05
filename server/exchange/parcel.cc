#include "server/exchange/parcel.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/wire_format_lite.h>

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

using google::protobuf::Arena;
using google::protobuf::internal::WireFormatLite;
using google::protobuf::io::CodedInputStream;

// The key of a call's tag on the wire.
constexpr uint32_t kTagKey = 0x08;
// ReadTag would take a longer one, and cut it short.
constexpr int kMostKeyBytes = 5;

// Calls `read` with the input at each field that has this key. False unless all is well formed.
template <typename Read>
bool ForEachField(std::string_view bytes, uint32_t wanted, Read read) {
  CodedInputStream in(reinterpret_cast<const uint8_t*>(bytes.data()), bytes.size());
  for (int start = 0; const uint32_t key = in.ReadTag(); start = in.CurrentPosition()) {
    if (in.CurrentPosition() - start > kMostKeyBytes) return false;
    if (!(key == wanted ? read(in) : WireFormatLite::SkipField(&in, key))) return false;
  }
  return in.ConsumedEntireMessage();
}

absl::StatusOr<std::vector<std::string_view>> SplitCalls(std::string_view message) {
  std::vector<std::string_view> calls;
  const bool whole = ForEachField(message, kItemKey, [&](CodedInputStream& in) {
    int size = 0;
    if (!in.ReadVarintSizeAsInt(&size) || !in.Skip(size)) return false;
    calls.push_back(message.substr(in.CurrentPosition() - size, size));
    return calls.size() <= kMostCallsInMessage;
  });
  if (whole) return calls;
  if (calls.size() > kMostCallsInMessage) {
    return Refusal(v1::REASON_BATCH_LIMIT,
                   absl::StrCat("the message has more than ", kMostCallsInMessage,
                                " calls, which is the limit: split it"));
  }
  return Refusal(v1::REASON_INVALID_VALUE,
                 "the message is not a valid ExchangeRequest: it is malformed");
}

absl::Status ParseCall(std::string_view bytes, v1::ExchangeCall* call) {
  if (!call->ParseFromArray(bytes.data(), bytes.size())) {
    return Refusal(v1::REASON_INVALID_VALUE,
                   "the call is not a valid ExchangeCall: it is malformed, or a string in it is "
                   "not UTF-8");
  }
  if (call->request_case() != v1::ExchangeCall::REQUEST_NOT_SET) return absl::OkStatus();
  return Refusal(v1::REASON_INVALID_VALUE,
                 "the call is empty: give one of predict, observe and discard");
}

}  // namespace

absl::StatusOr<std::unique_ptr<Parcel>> Parcel::Open(
    std::string_view message, uint64_t max_message_bytes,
    std::chrono::system_clock::time_point deadline) {
  const auto pieces = SplitCalls(message);
  if (!pieces.ok()) {
    return message.size() > max_message_bytes ? MessageTooLarge(message.size(), max_message_bytes)
                                              : pieces.status();
  }
  const auto now = std::chrono::system_clock::now();
  auto parcel = std::make_unique<Parcel>();
  parcel->calls.reserve(pieces->size());
  for (const std::string_view bytes : *pieces) {
    OpenCall& call = parcel->calls.emplace_back();
    call.parcel = parcel.get();
    call.request = Arena::CreateMessage<v1::ExchangeCall>(&parcel->arena);
    call.answer = Arena::CreateMessage<v1::ExchangeAnswer>(&parcel->arena);
    const size_t size = message.size() > kSafeMessageBytes ? message.size() : bytes.size();
    call.status = size > max_message_bytes ? MessageTooLarge(size, max_message_bytes)
                                           : ParseCall(bytes, call.request);
    call.tag = call.request->tag();
    if (!call.status.ok()) {
      ForEachField(bytes, kTagKey,
                   [&](CodedInputStream& in) { return in.ReadVarint64(&call.tag); });
    }
    const std::chrono::milliseconds timeout(call.request->timeout_ms());
    call.deadline = timeout.count() == 0 ? deadline : std::min(deadline, now + timeout);
  }
  parcel->unanswered = parcel->calls.size();
  // Long strings are not in the arena, and the size as it was sent stands for them.
  parcel->memory_bytes = sizeof(Parcel) + message.size() + parcel->arena.SpaceAllocated() +
                         parcel->calls.size() * sizeof(OpenCall);
  return parcel;
}

absl::Status MessageTooLarge(uint64_t bytes, uint64_t max_message_bytes) {
  return Refusal(v1::REASON_MESSAGE_LIMIT,
                 absl::StrCat("the message has ", bytes, " bytes and the limit is ",
                              max_message_bytes, "; send less, or raise --max-message-bytes"));
}

}  // namespace calibrant::server
