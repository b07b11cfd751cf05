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
class StreamService;
class TransferWatch;

// Each must outlive the handlers.
struct Backend {
  StreamService* service;
  const Guard* guard;
  CallMetrics* metrics;
};

std::unique_ptr<grpc::Service> NewHandlers(const Backend& backend, const RpcOptions& options,
                                           TransferWatch* watch);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_HANDLERS_H_
