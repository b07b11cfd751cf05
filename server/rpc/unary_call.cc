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

bool IsBatchPredict(const UnaryMethod& method) {
  return method.request == &v1::BatchPredictRequest::default_instance();
}

bool IsBatch(const UnaryMethod& method) {
  return IsBatchPredict(method) || method.request == &v1::BatchObserveRequest::default_instance() ||
         method.request == &v1::BackfillRequest::default_instance();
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

// Parsing is most of what it costs to refuse a batch. Every check is made again after it.
absl::Status UnaryCall::ShedUnread(const Scope& scope) const {
  const std::optional<Glimpse> glimpse = IsBatch(method_) ? Peek() : std::nullopt;
  if (!glimpse || !scope.Check(glimpse->stream_id).ok()) return absl::OkStatus();
  const auto& [stream_id, sent_bytes] = *glimpse;
  CALIBRANT_RETURN_IF_ERROR(method_.in_flight->CheckUnread(stream_id, sent_bytes));
  const absl::StatusOr<Destination> destination = method_.router->ToStream(*invocation_, stream_id);
  if (!destination.ok() || destination->local == nullptr) return absl::OkStatus();
  return destination->local->CheckCanQueue(stream_id, IsBatchPredict(method_),
                                           invocation_->Deadline());
}

absl::Status UnaryCall::AuthorizeAndReserve() {
  const absl::StatusOr<Scope> scope = invocation_->Authorize();
  if (!scope.ok()) return scope.status();
  CALIBRANT_RETURN_IF_ERROR(ShedUnread(*scope));
  const absl::StatusOr<uint64_t> sent_bytes = Read(request_);
  if (!sent_bytes.ok()) return sent_bytes.status();
  // Long strings are not in the arena, and the size as it was sent stands for them.
  const uint64_t size = *sent_bytes + arena_.SpaceAllocated();
  if (IsListing(method_)) {
    CALIBRANT_RETURN_IF_ERROR(
        scope->Narrow(static_cast<v1::ListStreamsRequest*>(request_)->mutable_prefix()));
  }
  CALIBRANT_RETURN_IF_ERROR(scope->Check(Subject()));
  CALIBRANT_RETURN_IF_ERROR(method_.in_flight->Reserve(Subject(), size, *sent_bytes));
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
  Call call = invocation_->Then(done);
  if (const grpc::CallbackServerContext* context = invocation_->context()) {
    call.abandoned = [context] { return context->IsCancelled(); };
  }
  method_.operation(*service_, *request_, response_, std::move(call));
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
