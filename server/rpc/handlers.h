// The RPCs of calibrant.v1.CalibrationService, each with its role and its operation.

#ifndef CALIBRANT_SERVER_RPC_HANDLERS_H_
#define CALIBRANT_SERVER_RPC_HANDLERS_H_

#include <memory>

#include "server/rpc/options.h"

namespace grpc {
class Service;
}

namespace calibrant::server {

class CallMetrics;
class Guard;
class Node;
class Router;
class TransferWatch;

// Each must outlive the handlers.
struct Backend {
  const Node* node;
  const Guard* guard;
  CallMetrics* metrics;
};

std::unique_ptr<grpc::Service> NewHandlers(const Backend& backend, const RpcOptions& options,
                                           const Router* router, TransferWatch* watch);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_HANDLERS_H_
