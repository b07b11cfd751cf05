// One unary call, from its request to its answer, whichever protocol brought it.

#ifndef CALIBRANT_SERVER_RPC_UNARY_CALL_H_
#define CALIBRANT_SERVER_RPC_UNARY_CALL_H_

#include <google/protobuf/arena.h>
#include <google/protobuf/message.h>

#include <array>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "server/rpc/in_flight.h"
#include "server/rpc/invocation.h"

namespace grpc {
class ByteBuffer;
}

namespace calibrant::server {

class Router;
class StreamService;

struct UnaryMethod : Method {
  using Message = google::protobuf::Message;

  std::string route;  // In HTTP, such as "POST /v1/streams/{id}:predict".
  // Empty messages of the two types.
  const Message* request;
  const Message* response;
  // A request's stream, or the prefix of a listing.
  const std::string& (*subject_of)(const Message& request);
  // How many events or outcomes a request carries.
  uint64_t (*rows_of)(const Message& request);
  std::function<void(StreamService&, const Message& request, Message* response, Call)> operation;
  const Router* router;
  InFlight* in_flight;
};

// Calls point into it, so its items must not move.
using UnaryMethods = std::deque<UnaryMethod>;

// A protocol says how the request is read and the answer sent.
class UnaryCall {
 public:
  using Message = google::protobuf::Message;

  virtual ~UnaryCall();

 protected:
  explicit UnaryCall(const UnaryMethod& method);

  // Ends in End, at once or on another thread. `invocation` must live until then.
  void Run(Invocation* invocation);

  // A request's stream and size, where those can be told without reading all of it.
  struct Glimpse {
    std::string stream_id;
    uint64_t sent_bytes;
  };

 private:
  virtual std::optional<Glimpse> Peek() const { return std::nullopt; }
  // Gives the size that the request had as it was sent.
  virtual absl::StatusOr<uint64_t> Read(Message* request) = 0;
  virtual absl::Status Write(const Message& response) = 0;
  // As Write, for another node's answer. By default it is parsed into `response` and written.
  virtual absl::Status Relay(grpc::ByteBuffer* answer, Message* response);
  // It may delete the call.
  virtual void End(const absl::Status& status, uint64_t rows) = 0;

  const std::string& Subject() const { return method_.subject_of(*request_); }
  absl::Status ShedUnread(const Scope& scope) const;
  absl::Status AuthorizeAndReserve();
  void Delegate();
  void Finish(absl::Status status);

  struct Forwarding;

  const UnaryMethod& method_;
  Invocation* invocation_ = nullptr;
  uint64_t reserved_bytes_ = 0;
  std::shared_ptr<StreamService> service_;
  std::unique_ptr<Forwarding> forwarding_;

  // Holds a single event and its answer, which then need no allocation of their own.
  alignas(std::max_align_t) std::array<char, 4'096> first_block_;
  google::protobuf::Arena arena_{first_block_.data(), first_block_.size()};
  Message* request_;
  Message* response_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_UNARY_CALL_H_
