// The gRPC server: the API, health and reflection on one port. For one thread at a time.

#ifndef CALIBRANT_SERVER_RPC_RPC_SERVER_H_
#define CALIBRANT_SERVER_RPC_RPC_SERVER_H_

#include <memory>

#include "absl/status/statusor.h"
#include "server/rpc/handlers.h"
#include "server/rpc/listener.h"
#include "server/rpc/options.h"

namespace calibrant::server {

class RpcServer {
 public:
  static absl::StatusOr<std::unique_ptr<RpcServer>> Start(std::unique_ptr<Listener> listener,
                                                          const Backend& backend,
                                                          const RpcOptions& options);

  // Closes every connection, which its open calls see as UNAVAILABLE, and waits for the handlers.
  ~RpcServer();

  // Sets what health checks say, and ends stalled transfers. Call it several times a second.
  void Tick(bool serving);

  // Takes no more connections. Those that are open go on.
  void CloseListener();

  // For other protocols, whose calls must end before this is destroyed.
  const UnaryMethods& unary_methods() const;

 private:
  struct Parts;
  explicit RpcServer(std::unique_ptr<Parts> parts);
  std::unique_ptr<Parts> parts_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_RPC_SERVER_H_
