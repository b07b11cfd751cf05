// The steps that every call shares, whichever protocol brought it: authorise, limit and record.

#ifndef CALIBRANT_SERVER_RPC_INVOCATION_H_
#define CALIBRANT_SERVER_RPC_INVOCATION_H_

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "server/guard/guard.h"
#include "server/metrics/call_metrics.h"
#include "server/streams/call.h"

namespace grpc {
class CallbackServerContext;
}

namespace calibrant::server {

inline constexpr char kAuthorizationHeader[] = "authorization";
// Callers get a reason's name without this.
inline constexpr char kReasonPrefix[] = "REASON_";

// One RPC of the service. It outlives its calls.
struct Method {
  std::string name;
  std::string path;  // In gRPC.
  Role role;
  MethodMetrics* metrics;
  const Guard* guard;
  uint64_t max_message_bytes;
};

// One call of a method.
class Invocation {
 public:
  explicit Invocation(const Method& method) : method_(method) {}
  virtual ~Invocation() = default;

  virtual std::optional<std::string_view> Header(const char* name) const = 0;
  virtual std::chrono::system_clock::time_point Deadline() const = 0;
  virtual std::string Caller() const = 0;
  // Null unless the call came by gRPC.
  virtual grpc::CallbackServerContext* context() const { return nullptr; }

  // The streams on which the caller may use this method.
  absl::StatusOr<Scope> Authorize() const;

  absl::Status CheckSize(uint64_t request_bytes) const;

  // For the streams layer: this call's deadline, and what to do with the result.
  Call Then(std::function<void(absl::Status)> done) const { return {Deadline(), std::move(done)}; }

  // Counts the finished call, and logs it if it failed.
  void Record(const absl::Status& status, uint64_t rows) const;
  // The same for a call inside this one.
  void Record(MethodMetrics& metrics, const absl::Status& status, std::chrono::nanoseconds duration,
              uint64_t rows) const;

  // Another node has answered and counted the call, so Record does not.
  void MarkRecordedElsewhere() { recorded_elsewhere_ = true; }

  const Method& method() const { return method_; }

 protected:
  // Leaves the time so far out of the call's duration.
  void RestartClock() { start_ = std::chrono::steady_clock::now(); }

 private:
  void Log(const absl::Status& status) const;

  const Method& method_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  bool recorded_elsewhere_ = false;
};

// The name of a refusal's reason, as callers get it. Empty if it has none.
std::string ReasonNameOf(const absl::Status& status);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_INVOCATION_H_
