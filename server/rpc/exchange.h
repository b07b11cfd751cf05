// The steps that every handler shares: authorise, parse, and turn the result into gRPC's.
//
// Handlers take raw bytes and parse them here. gRPC would parse before the token is checked, and
// would answer a request that it cannot parse with a bare UNIMPLEMENTED.

#ifndef CALIBRANT_SERVER_RPC_EXCHANGE_H_
#define CALIBRANT_SERVER_RPC_EXCHANGE_H_

#include <google/protobuf/message.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/byte_buffer.h>

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "server/guard/guard.h"
#include "server/metrics/call_metrics.h"
#include "server/streams/stream_service.h"

namespace calibrant::server {

inline constexpr char kAuthorizationHeader[] = "authorization";
inline constexpr char kReasonTrailer[] = "calibrant-reason";
// The trailer leaves this out of a reason's name.
inline constexpr char kReasonPrefix[] = "REASON_";

// One RPC of the service. It outlives its calls.
struct Method {
  std::string path;
  Role role;
  MethodMetrics* metrics;
  const Guard* guard;
  uint64_t max_message_bytes;
};

// One call of a method.
class Exchange {
 public:
  Exchange(const Method& method, grpc::CallbackServerContext* context)
      : method_(method), context_(context) {}

  std::optional<std::string_view> Header(const char* name) const;

  // The streams on which the caller may use this method.
  absl::StatusOr<Scope> Authorize() const;

  // Empties `bytes`, so that a waiting request is not held twice.
  absl::Status Parse(grpc::ByteBuffer* bytes, google::protobuf::Message* request) const;

  static absl::Status Serialize(const google::protobuf::Message& message, grpc::ByteBuffer* bytes);
  static bool Deserialize(grpc::ByteBuffer* bytes, google::protobuf::Message* message);

  // For the streams layer: this call's deadline, and what to do with the result.
  Call Then(std::function<void(absl::Status)> done) const {
    return {context_->deadline(), std::move(done)};
  }

  // Records the call, sets its `calibrant-reason` trailer, and gives the status to finish it with.
  grpc::Status Conclude(const absl::Status& status, uint64_t rows = 0) const;

  // Another node has answered and recorded the call, so Conclude does not.
  void MarkRecordedElsewhere() { recorded_elsewhere_ = true; }

  const Method& method() const { return method_; }
  grpc::CallbackServerContext* context() const { return context_; }

 private:
  const Method& method_;
  grpc::CallbackServerContext* context_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  bool recorded_elsewhere_ = false;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_EXCHANGE_H_
