// The RPCs of calibrant.v1.CalibrationService, each with its role and its operation.

#ifndef CALIBRANT_SERVER_RPC_HANDLERS_H_
#define CALIBRANT_SERVER_RPC_HANDLERS_H_

#include <memory>

#include "server/rpc/options.h"
#include "server/rpc/unary_call.h"

namespace grpc {
class Service;
}

namespace calibrant::server {

class Node;
class TransferWatch;

// Each must outlive the handlers.
struct Backend {
  const Node* node;
  const Guard* guard;
  CallMetrics* metrics;
};

// Adds to `unary`, which must outlive the result, what other protocols may serve as well.
std::unique_ptr<grpc::Service> NewHandlers(const Backend& backend, const RpcOptions& options,
                                           const Router* router, TransferWatch* watch,
                                           UnaryMethods* unary);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_HANDLERS_H_
