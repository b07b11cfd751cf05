#include "server/rpc/invocation.h"

#include <spdlog/spdlog.h>

#include <cstring>

#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"

namespace calibrant::server {

absl::StatusOr<Scope> Invocation::Authorize() const {
  const Reloadable<Tokens>* tokens = method_.guard->tokens();
  if (tokens == nullptr) return Scope{};
  return tokens->Get()->Authorize(Header(kAuthorizationHeader).value_or(""), method_.role);
}

absl::Status Invocation::CheckSize(uint64_t request_bytes) const {
  if (request_bytes <= method_.max_message_bytes) return absl::OkStatus();
  return Refusal(
      v1::REASON_MESSAGE_LIMIT,
      absl::StrCat("the message has ", request_bytes, " bytes and the limit is ",
                   method_.max_message_bytes, "; send less, or raise --max-message-bytes"));
}

void Invocation::Record(const absl::Status& status, uint64_t rows) const {
  if (!recorded_elsewhere_) {
    method_.metrics->Record(status.code(), status.ok() ? v1::REASON_UNSPECIFIED : ReasonOf(status),
                            std::chrono::steady_clock::now() - start_, rows);
  }
  if (status.ok()) return;
  // A refusal is the caller's business, and a fault is the operator's.
  const auto level = absl::IsInternal(status) ? spdlog::level::err : spdlog::level::debug;
  if (spdlog::should_log(level)) {
    spdlog::log(level, "a call from {} failed: {}", Caller(), MessageOf(status));
  }
}

std::string ReasonNameOf(const absl::Status& status) {
  const v1::Reason reason = ReasonOf(status);
  if (reason == v1::REASON_UNSPECIFIED) return "";
  return v1::Reason_Name(reason).substr(std::strlen(kReasonPrefix));
}

}  // namespace calibrant::server
