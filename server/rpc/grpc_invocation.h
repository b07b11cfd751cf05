// A call that came by gRPC.
//
// Handlers take raw bytes and parse them here. gRPC would parse before the token is checked, and
// would answer a request that it cannot parse with a bare UNIMPLEMENTED.

#ifndef CALIBRANT_SERVER_RPC_GRPC_INVOCATION_H_
#define CALIBRANT_SERVER_RPC_GRPC_INVOCATION_H_

#include <google/protobuf/message.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/byte_buffer.h>

#include "server/rpc/invocation.h"

namespace calibrant::server {

inline constexpr char kReasonTrailer[] = "calibrant-reason";

class GrpcInvocation final : public Invocation {
 public:
  GrpcInvocation(const Method& method, grpc::CallbackServerContext* context)
      : Invocation(method), context_(context) {}

  std::optional<std::string_view> Header(const char* name) const override;
  std::chrono::system_clock::time_point Deadline() const override { return context_->deadline(); }
  std::string Caller() const override { return context_->peer(); }
  grpc::CallbackServerContext* context() const override { return context_; }

  // Empties `bytes`, so that a waiting request is not held twice.
  absl::Status Parse(grpc::ByteBuffer* bytes, google::protobuf::Message* request) const;

  // Records the call, sets its `calibrant-reason` trailer, and gives the status to finish it with.
  grpc::Status Conclude(const absl::Status& status, uint64_t rows = 0) const;

 private:
  grpc::CallbackServerContext* context_;
};

absl::Status Serialize(const google::protobuf::Message& message, grpc::ByteBuffer* bytes);
grpc::ByteBuffer BufferOf(const std::string& bytes);
bool Deserialize(grpc::ByteBuffer* bytes, google::protobuf::Message* message);

// Field 1 of a request, if it comes first, as Protobuf's own libraries put it. Keeps `bytes`.
std::optional<std::string> LeadingStreamId(grpc::ByteBuffer* bytes);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_GRPC_INVOCATION_H_
