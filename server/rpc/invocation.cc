#include "server/rpc/invocation.h"

#include <spdlog/spdlog.h>

#include <cstring>

#include "server/common/refusal.h"
#include "server/exchange/parcel.h"

namespace calibrant::server {

absl::StatusOr<Scope> Invocation::Authorize() const {
  const Reloadable<Tokens>* tokens = method_.guard->tokens();
  if (tokens == nullptr) return Scope{};
  return tokens->Get()->Authorize(Header(kAuthorizationHeader).value_or(""), method_.role);
}

absl::Status Invocation::CheckSize(uint64_t request_bytes) const {
  if (request_bytes <= method_.max_message_bytes) return absl::OkStatus();
  return MessageTooLarge(request_bytes, method_.max_message_bytes);
}

void Invocation::Record(const absl::Status& status, uint64_t rows) const {
  if (recorded_elsewhere_) return Log(status);
  Record(*method_.metrics, status, std::chrono::steady_clock::now() - start_, rows);
}

void Invocation::Record(MethodMetrics& metrics, const absl::Status& status,
                        std::chrono::nanoseconds duration, uint64_t rows) const {
  metrics.Record(status.code(), status.ok() ? v1::REASON_UNSPECIFIED : ReasonOf(status), duration,
                 rows);
  Log(status);
}

void Invocation::Log(const absl::Status& status) const {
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
