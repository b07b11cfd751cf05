// One unary call, from its bytes to its answer.

#ifndef CALIBRANT_SERVER_RPC_UNARY_CALL_H_
#define CALIBRANT_SERVER_RPC_UNARY_CALL_H_

#include <google/protobuf/arena.h>
#include <grpcpp/support/server_callback.h>

#include <array>
#include <type_traits>

#include "server/common/refusal.h"
#include "server/rpc/exchange.h"
#include "server/rpc/forward.h"
#include "server/rpc/in_flight.h"
#include "server/rpc/listing.h"
#include "server/rpc/router.h"

namespace calibrant::server {

// How many events or outcomes a request carries.
template <typename Request>
uint64_t RowsOf(const Request& request) {
  if constexpr (requires { request.events(); }) {
    return request.events().event_ids_size();
  } else if constexpr (requires { request.outcomes(); }) {
    return request.outcomes().event_ids_size();
  } else if constexpr (requires { request.event_ids(); }) {
    return request.event_ids_size();
  } else {
    return requires { request.event_id(); } ? 1 : 0;
  }
}

// It deletes itself when it answers. It is not a reactor: gRPC ends a call that has its default
// reactor on the spot, and hands any other to another thread.
template <typename Request, typename Response>
class UnaryCall {
 public:
  using Operation = void (StreamService::*)(const Request&, Response*, Call);

  UnaryCall(const Exchange& exchange, InFlight* in_flight, grpc::ByteBuffer* answer)
      : exchange_(exchange),
        reactor_(exchange.context()->DefaultReactor()),
        in_flight_(in_flight),
        answer_(answer) {}

  grpc::ServerUnaryReactor* Run(grpc::ByteBuffer* bytes, const Router& router,
                                Operation operation) {
    grpc::ServerUnaryReactor* reactor = reactor_;
    if (absl::Status status = AuthorizeAndReserve(bytes); !status.ok()) {
      Finish(std::move(status));
    } else {
      Delegate(router, operation);
    }
    return reactor;
  }

 private:
  static constexpr bool kIsListing = std::is_same_v<Request, v1::ListStreamsRequest>;

  const std::string& Subject() const {
    if constexpr (kIsListing) {
      return request_->prefix();
    } else {
      return request_->stream_id();
    }
  }

  absl::Status AuthorizeAndReserve(grpc::ByteBuffer* bytes) {
    const absl::StatusOr<Scope> scope = exchange_.Authorize();
    if (!scope.ok()) return scope.status();
    // Long strings are not in the arena, and the size on the wire stands for them.
    uint64_t size = bytes->Length();
    CALIBRANT_RETURN_IF_ERROR(exchange_.Parse(bytes, request_));
    size += arena_.SpaceAllocated();
    if constexpr (kIsListing) CALIBRANT_RETURN_IF_ERROR(scope->Narrow(request_->mutable_prefix()));
    CALIBRANT_RETURN_IF_ERROR(scope->Check(Subject()));
    CALIBRANT_RETURN_IF_ERROR(in_flight_->Reserve(Subject(), size));
    reserved_bytes_ = size;
    return absl::OkStatus();
  }

  void Delegate(const Router& router, [[maybe_unused]] Operation operation) {
    auto done = [this](absl::Status status) { Finish(std::move(status)); };
    if constexpr (kIsListing) {
      ListEverywhere(router, exchange_, *request_, response_, done);
    } else {
      absl::StatusOr<Destination> destination = router.ToStream(exchange_, Subject());
      if (!destination.ok()) return Finish(destination.status());
      if (destination->peer != nullptr) {
        forward_ = std::make_unique<Forward>(&exchange_, std::move(destination->peer));
        return forward_->Unary(*request_, answer_, done);
      }
      service_ = destination->local;
      (*service_.*operation)(*request_, response_, exchange_.Then(done));
    }
  }

  void Finish(absl::Status status) {
    if (status.ok() && forward_ == nullptr) status = Exchange::Serialize(*response_, answer_);
    in_flight_->Release(Subject(), reserved_bytes_);
    // Once the call is finished, the server may be gone.
    forward_.reset();
    service_.reset();
    reactor_->Finish(exchange_.Conclude(status, RowsOf(*request_)));
    delete this;
  }

  Exchange exchange_;
  grpc::ServerUnaryReactor* reactor_;
  InFlight* in_flight_;
  grpc::ByteBuffer* answer_;
  uint64_t reserved_bytes_ = 0;
  std::shared_ptr<StreamService> service_;
  std::unique_ptr<Forward> forward_;

  // Holds a single event and its answer, which then need no allocation of their own.
  alignas(std::max_align_t) std::array<char, 4'096> first_block_;
  google::protobuf::Arena arena_{first_block_.data(), first_block_.size()};
  Request* request_ = google::protobuf::Arena::CreateMessage<Request>(&arena_);
  Response* response_ = google::protobuf::Arena::CreateMessage<Response>(&arena_);
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_UNARY_CALL_H_
