// gRPC's callback threads sleep for 100 ms after each second without an event, so an idle server
// would answer that late. A health check from within the process keeps one of them awake.

#ifndef CALIBRANT_SERVER_RPC_HEARTBEAT_H_
#define CALIBRANT_SERVER_RPC_HEARTBEAT_H_

#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/impl/codegen/proto_utils.h>
#include <grpcpp/server.h>

#include <atomic>
#include <optional>
#include <thread>

#include "grpc/health/v1/health.pb.h"

namespace calibrant::server {

class Heartbeat {
 public:
  explicit Heartbeat(grpc::Server& server) : stub_(server.InProcessChannel({})) {}

  ~Heartbeat() {
    while (busy_) std::this_thread::yield();
  }

  void Beat() {
    if (busy_.exchange(true)) return;
    check_.emplace();
    stub_.UnaryCall(&check_->context, "/grpc.health.v1.Health/Check", {}, &check_->request,
                    &check_->response, [this](const grpc::Status&) { busy_ = false; });
  }

 private:
  using Request = grpc::health::v1::HealthCheckRequest;
  using Response = grpc::health::v1::HealthCheckResponse;
  struct Check {
    grpc::ClientContext context;
    Request request;
    Response response;
  };

  grpc::TemplatedGenericStub<Request, Response> stub_;
  std::optional<Check> check_;
  std::atomic<bool> busy_ = false;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_HEARTBEAT_H_
