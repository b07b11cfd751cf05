// One HTTP connection, and the request that it is at. Only its own thread of the library calls it.

#ifndef CALIBRANT_SERVER_HTTP_CONNECTION_H_
#define CALIBRANT_SERVER_HTTP_CONNECTION_H_

#include <atomic>
#include <optional>
#include <string>
#include <vector>

#include "server/http/connection_watch.h"
#include "server/http/http_call.h"
#include "server/http/options.h"
#include "server/http/routes.h"
#include "server/http/side_thread.h"
#include "server/http/tls.h"

namespace calibrant::server {

// What the connections of a port share.
struct HttpPort {
  HttpPort(const HttpOptions& given, const UnaryMethods& unary)
      : options(given), methods(unary), watch(given.max_connections) {}

  const HttpOptions options;
  const UnaryMethods& methods;
  // One for each of `methods`, in their order, and then those of the port itself.
  std::vector<HttpRoute> routes;
  std::string openapi;
  HostRule hosts;
  MethodMetrics* unrouted = nullptr;
  std::optional<HttpTls> tls;
  ConnectionWatch watch;
  // Reads the large bodies, which would hold up other connections. Their budget bounds its queue.
  SideThread reader;

  std::atomic<bool> serving = true;
  std::atomic<bool> closing = false;
  // The library must not stop while one of these holds its connection suspended.
  std::atomic<uint64_t> running_calls = 0;
};

inline constexpr char kHealthRoute[] = "GET /healthz";
inline constexpr char kOpenApiRoute[] = "GET /openapi.json";

class HttpConnection {
 public:
  HttpConnection(HttpPort* port, MHD_Connection* connection);
  ~HttpConnection();

  // A request's first line has come. `target` is its path and query, as they were sent.
  void Begin(const char* target);
  // Its headers have come, or a piece of its body, or all of it, or it has been resumed.
  MHD_Result Continue(std::string_view verb, std::string_view piece);
  // It is answered, or cut off.
  void Complete();

 private:
  enum class Stage { kHeaders, kBody, kRunning, kAnswered };

  MHD_Result TakeHeaders(std::string_view verb);
  void Route(std::string_view verb);
  Reply RefuseUnrouted(const absl::Status& status, unsigned code) const;
  MHD_Result TakePiece(std::string_view piece);
  MHD_Result StartCall();
  void Meet();
  MHD_Result Answer();

  HttpPort& port_;
  MHD_Connection* const connection_;
  const ConnectionWatch::Handle watched_;
  HttpTls::Credentials credentials_;
  bool left_input_ = false;

  Stage stage_ = Stage::kHeaders;
  std::string target_;
  uint64_t step_bytes_ = 0;  // Of the body, since the client was last given more time.
  std::optional<HttpCall> call_;
  std::optional<Reply> reply_;
  std::atomic<bool> one_has_come_ = false;  // Of the call's end, and its suspension.
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_HTTP_CONNECTION_H_
