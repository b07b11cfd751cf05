// How gRPC is set up. The benchmarks give their echo server the same.

#ifndef CALIBRANT_SERVER_RPC_GRPC_SETTINGS_H_
#define CALIBRANT_SERVER_RPC_GRPC_SETTINGS_H_

#include "server/rpc/options.h"

namespace grpc {
class ServerBuilder;
}

namespace calibrant::server {

// Before any other use of gRPC, and before any thread starts.
void ConfigureGrpcProcess();

void ConfigureGrpc(const RpcOptions& options, grpc::ServerBuilder& builder);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_GRPC_SETTINGS_H_
