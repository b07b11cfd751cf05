// TLS for gRPC, with whichever certificates are current at each handshake.

#ifndef CALIBRANT_SERVER_RPC_TLS_CREDENTIALS_H_
#define CALIBRANT_SERVER_RPC_TLS_CREDENTIALS_H_

#include <grpcpp/security/server_credentials.h>

#include <memory>

#include "server/guard/certificates.h"
#include "server/guard/reloadable.h"

namespace calibrant::server {

// `certificates` must outlive the result, and the result must outlive the server.
std::shared_ptr<grpc::ServerCredentials> NewTlsCredentials(
    const Reloadable<Certificates>* certificates);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_TLS_CREDENTIALS_H_
