#include "server/rpc/unary_call.h"

#include "server/common/refusal.h"
#include "server/rpc/forward.h"
#include "server/rpc/grpc_invocation.h"
#include "server/rpc/listing.h"
#include "server/rpc/router.h"

namespace calibrant::server {
namespace {

bool IsListing(const UnaryMethod& method) {
  return method.request == &v1::ListStreamsRequest::default_instance();
}

}  // namespace

struct UnaryCall::Forwarding {
  Forwarding(Invocation* invocation, std::shared_ptr<Peer> peer)
      : forward(invocation, std::move(peer)) {}

  Forward forward;
  grpc::ByteBuffer answer;
};

UnaryCall::UnaryCall(const UnaryMethod& method)
    : method_(method),
      request_(method.request->New(&arena_)),
      response_(method.response->New(&arena_)) {}

UnaryCall::~UnaryCall() = default;

void UnaryCall::Run(Invocation* invocation) {
  invocation_ = invocation;
  if (absl::Status status = AuthorizeAndReserve(); !status.ok()) return Finish(std::move(status));
  Delegate();
}

absl::Status UnaryCall::Relay(grpc::ByteBuffer* answer, Message* response) {
  if (Deserialize(answer, response)) return Write(*response);
  return absl::InternalError("another node's answer cannot be parsed");
}

absl::Status UnaryCall::AuthorizeAndReserve() {
  const absl::StatusOr<Scope> scope = invocation_->Authorize();
  if (!scope.ok()) return scope.status();
  const absl::StatusOr<uint64_t> sent_bytes = Read(request_);
  if (!sent_bytes.ok()) return sent_bytes.status();
  // Long strings are not in the arena, and the size as it was sent stands for them.
  const uint64_t size = *sent_bytes + arena_.SpaceAllocated();
  if (IsListing(method_)) {
    CALIBRANT_RETURN_IF_ERROR(
        scope->Narrow(static_cast<v1::ListStreamsRequest*>(request_)->mutable_prefix()));
  }
  CALIBRANT_RETURN_IF_ERROR(scope->Check(Subject()));
  CALIBRANT_RETURN_IF_ERROR(method_.in_flight->Reserve(Subject(), size));
  reserved_bytes_ = size;
  return absl::OkStatus();
}

void UnaryCall::Delegate() {
  auto done = [this](absl::Status status) { Finish(std::move(status)); };
  if (IsListing(method_)) {
    return ListEverywhere(*method_.router, invocation_,
                          *static_cast<v1::ListStreamsRequest*>(request_),
                          static_cast<v1::ListStreamsResponse*>(response_), done);
  }
  absl::StatusOr<Destination> destination = method_.router->ToStream(*invocation_, Subject());
  if (!destination.ok()) return Finish(destination.status());
  if (destination->peer != nullptr) {
    forwarding_ = std::make_unique<Forwarding>(invocation_, std::move(destination->peer));
    return forwarding_->forward.Unary(*request_, &forwarding_->answer, done);
  }
  service_ = destination->local;
  method_.operation(*service_, *request_, response_, invocation_->Then(done));
}

void UnaryCall::Finish(absl::Status status) {
  if (status.ok()) {
    status = forwarding_ ? Relay(&forwarding_->answer, response_) : Write(*response_);
  }
  method_.in_flight->Release(Subject(), reserved_bytes_);
  // Once the call has ended, the server may be gone.
  forwarding_.reset();
  service_.reset();
  End(status, method_.rows_of(*request_));
}

}  // namespace calibrant::server
