#include "server/common/refusal.h"

#include <utf8.h>

#include "absl/strings/cord.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"

namespace calibrant::server {
namespace {

constexpr char kReasonPayload[] = "calibrant.v1.Reason";

absl::StatusCode CodeOf(v1::Reason reason) {
  switch (reason) {
    case v1::REASON_INVALID_VALUE:
    case v1::REASON_INVALID_CONFIG:
    case v1::REASON_IMMUTABLE_SETTING:
    case v1::REASON_UNKNOWN_CONTEXT:
    case v1::REASON_INVALID_EXPORT:
      return absl::StatusCode::kInvalidArgument;
    case v1::REASON_STREAM_NOT_FOUND:
    case v1::REASON_EVENT_NOT_FOUND:
    case v1::REASON_EVENT_EXPIRED:
    case v1::REASON_UNKNOWN_ROUTE:
      return absl::StatusCode::kNotFound;
    case v1::REASON_STREAM_EXISTS:
    case v1::REASON_EVENT_CONFLICT:
      return absl::StatusCode::kAlreadyExists;
    case v1::REASON_STREAM_LIMIT:
    case v1::REASON_BATCH_LIMIT:
    case v1::REASON_TEXT_LIMIT:
    case v1::REASON_GROUP_LIMIT:
    case v1::REASON_EVENT_LIMIT:
    case v1::REASON_DISK_LIMIT:
    case v1::REASON_MEMORY_LIMIT:
    case v1::REASON_MESSAGE_LIMIT:
      return absl::StatusCode::kResourceExhausted;
    case v1::REASON_OVERLOADED:
    case v1::REASON_NOT_SERVING:
    case v1::REASON_MOVING:
    case v1::REASON_STORAGE_UNAVAILABLE:
      return absl::StatusCode::kUnavailable;
    case v1::REASON_DEADLINE_PASSED:
      return absl::StatusCode::kDeadlineExceeded;
    case v1::REASON_DATA_DAMAGED:
      return absl::StatusCode::kDataLoss;
    case v1::REASON_FORMAT_TOO_NEW:
    case v1::REASON_INPUTS_NOT_KEPT:
      return absl::StatusCode::kFailedPrecondition;
    case v1::REASON_UNAUTHENTICATED:
      return absl::StatusCode::kUnauthenticated;
    case v1::REASON_PERMISSION_DENIED:
    case v1::REASON_CROSS_SITE:
      return absl::StatusCode::kPermissionDenied;
    default:
      return absl::StatusCode::kInternal;
  }
}

}  // namespace

absl::Status Refusal(v1::Reason reason, std::string_view message) {
  absl::Status status(CodeOf(reason), {message.data(), message.size()});
  status.SetPayload(kReasonPayload, absl::Cord(v1::Reason_Name(reason)));
  return status;
}

v1::Reason ReasonOf(const absl::Status& status) {
  v1::Reason reason = v1::REASON_UNSPECIFIED;
  if (auto name = status.GetPayload(kReasonPayload)) v1::Reason_Parse(std::string(*name), &reason);
  return reason;
}

std::string MessageOf(const absl::Status& status) { return std::string(status.message()); }

std::string Quoted(std::string_view text) {
  constexpr size_t kMostBytes = 128;
  size_t size = std::min(text.size(), kMostBytes);
  // Cut between characters, so that the message stays valid UTF-8.
  while (size > 0 && size < text.size() && (text[size] & 0xC0) == 0x80) --size;
  const std::string shown(text.substr(0, size));
  // Text from a file or an export may be any bytes.
  const bool valid = utf8::is_valid(shown.begin(), shown.end());
  return absl::StrCat("\"", valid ? absl::Utf8SafeCHexEscape(shown) : absl::CHexEscape(shown),
                      size < text.size() ? "...\"" : "\"");
}

}  // namespace calibrant::server
