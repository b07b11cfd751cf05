// The HTTP port: every unary RPC in JSON, /healthz and /openapi.json. For one thread at a time.

#ifndef CALIBRANT_SERVER_HTTP_HTTP_SERVER_H_
#define CALIBRANT_SERVER_HTTP_HTTP_SERVER_H_

#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "server/http/options.h"
#include "server/rpc/handlers.h"
#include "server/rpc/listener.h"

struct MHD_Daemon;

namespace calibrant::server {

struct HttpPort;

class HttpServer {
 public:
  // `listener` is bound to `address`. `methods` must outlive the server.
  static absl::StatusOr<std::unique_ptr<HttpServer>> Start(std::unique_ptr<Listener> listener,
                                                           const Address& address,
                                                           const Backend& backend,
                                                           const UnaryMethods& methods,
                                                           const HttpOptions& options);

  // Waits for the calls that are running, and closes every connection.
  ~HttpServer();

  // Sets what /healthz says.
  void SetServing(bool serving);

  // Takes no more connections. Those that are open go on.
  void CloseListener() { listener_.reset(); }

 private:
  HttpServer(std::unique_ptr<HttpPort> port, std::unique_ptr<Listener> listener);

  void Take(int connection);

  std::unique_ptr<HttpPort> port_;
  std::vector<MHD_Daemon*> daemons_;  // Each is one thread, and they take connections in turn.
  size_t taken_ = 0;
  std::unique_ptr<Listener> listener_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_HTTP_HTTP_SERVER_H_
