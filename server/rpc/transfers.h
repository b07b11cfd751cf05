// The two streaming calls. Each moves one piece at a time, so it holds one piece of memory. The
// reactors delete themselves.

#ifndef CALIBRANT_SERVER_RPC_TRANSFERS_H_
#define CALIBRANT_SERVER_RPC_TRANSFERS_H_

#include <grpcpp/support/server_callback.h>

#include "server/rpc/grpc_invocation.h"
#include "server/rpc/router.h"
#include "server/rpc/transfer_watch.h"

namespace calibrant::server {

grpc::ServerWriteReactor<grpc::ByteBuffer>* StartExport(const GrpcInvocation& invocation,
                                                        const Router* router, TransferWatch* watch,
                                                        grpc::ByteBuffer* request);

grpc::ServerReadReactor<grpc::ByteBuffer>* StartImport(const GrpcInvocation& invocation,
                                                       const Router* router, TransferWatch* watch,
                                                       grpc::ByteBuffer* answer);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_TRANSFERS_H_
