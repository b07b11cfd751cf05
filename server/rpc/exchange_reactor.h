// The RPC Exchange: gRPC, tokens, routing and metrics around server/exchange.

#ifndef CALIBRANT_SERVER_RPC_EXCHANGE_REACTOR_H_
#define CALIBRANT_SERVER_RPC_EXCHANGE_REACTOR_H_

#include <grpcpp/support/server_callback.h>

#include "server/rpc/grpc_invocation.h"
#include "server/rpc/in_flight.h"
#include "server/rpc/router.h"

namespace calibrant::server {

// Each must outlive the exchanges.
struct ExchangeSetting {
  const Router* router;
  InFlight* in_flight;
  CallMetrics* metrics;
  uint32_t max_exchanges;
};

grpc::ServerBidiReactor<grpc::ByteBuffer, grpc::ByteBuffer>* StartExchange(
    const GrpcInvocation& invocation, const ExchangeSetting& setting);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_EXCHANGE_REACTOR_H_
