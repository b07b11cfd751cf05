#include "server/http/http_server.h"

#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <climits>
#include <thread>

#include "server/common/refusal.h"
#include "server/http/connection.h"
#include "server/http/openapi.h"

namespace calibrant::server {
namespace {

// A request's line and headers must fit in it.
constexpr size_t kConnectionBytes = size_t{32} << 10;

HttpConnection& ConnectionOf(MHD_Connection* connection) {
  return *static_cast<HttpConnection*>(
      MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context);
}

void OnConnection(void* port, MHD_Connection* connection, void** state,
                  MHD_ConnectionNotificationCode event) {
  if (event == MHD_CONNECTION_NOTIFY_STARTED) {
    *state = new HttpConnection(static_cast<HttpPort*>(port), connection);
  } else {
    delete static_cast<HttpConnection*>(*state);
  }
}

void* OnTarget(void* /*unused*/, const char* target, MHD_Connection* connection) {
  ConnectionOf(connection).Begin(target != nullptr ? target : "");
  return nullptr;
}

// The library has decoded `path`, so that an encoded slash cannot be told from a plain one.
MHD_Result OnProgress(void* /*unused*/, MHD_Connection* connection, const char* /*path*/,
                      const char* verb, const char* /*version*/, const char* piece,
                      size_t* piece_size, void** /*state*/) {
  return ConnectionOf(connection).Continue(verb, {piece, std::exchange(*piece_size, 0)});
}

void OnComplete(void* /*unused*/, MHD_Connection* connection, void** /*state*/,
                MHD_RequestTerminationCode /*cause*/) {
  ConnectionOf(connection).Complete();
}

// The library insists on a source of certificates. Each session gets its own in place of this.
int NoCertificate() { return -1; }

MHD_Daemon* StartDaemon(HttpPort* port) {
  const MHD_OptionItem tls[] = {
      {MHD_OPTION_HTTPS_CERT_CALLBACK, 0, reinterpret_cast<void*>(&NoCertificate)},
      {MHD_OPTION_HTTPS_PRIORITIES, 0, const_cast<char*>(HttpTls::kPriorities)},
      {MHD_OPTION_END, 0, nullptr}};
  const MHD_OptionItem plain[] = {{MHD_OPTION_END, 0, nullptr}};
  unsigned flags = MHD_USE_EPOLL_INTERNAL_THREAD;
  flags |= MHD_USE_NO_LISTEN_SOCKET | MHD_ALLOW_SUSPEND_RESUME;
  if (port->tls) flags |= MHD_USE_TLS;
  // clang-format off
  return MHD_start_daemon(flags, 0, nullptr, nullptr, &OnProgress, nullptr,
                          MHD_OPTION_NOTIFY_CONNECTION, &OnConnection, port,
                          MHD_OPTION_URI_LOG_CALLBACK, &OnTarget, nullptr,
                          MHD_OPTION_NOTIFY_COMPLETED, &OnComplete, nullptr,
                          MHD_OPTION_CONNECTION_MEMORY_LIMIT, kConnectionBytes,
                          MHD_OPTION_CONNECTION_LIMIT, unsigned{INT_MAX},  // The watch has its own.
                          MHD_OPTION_STRICT_FOR_CLIENT, 1,
                          MHD_OPTION_SIGPIPE_HANDLED_BY_APP, 1,
                          MHD_OPTION_ARRAY, port->tls ? tls : plain,
                          MHD_OPTION_END);
  // clang-format on
}

}  // namespace

HttpServer::HttpServer(std::unique_ptr<HttpPort> port, std::unique_ptr<Listener> listener)
    : port_(std::move(port)), listener_(std::move(listener)) {}

absl::StatusOr<std::unique_ptr<HttpServer>> HttpServer::Start(std::unique_ptr<Listener> listener,
                                                              const Address& address,
                                                              const Backend& backend,
                                                              const UnaryMethods& methods,
                                                              const HttpOptions& options) {
  auto port = std::make_unique<HttpPort>(options, methods);
  std::vector<std::pair<std::string, HttpRoute>> documented;
  documented.reserve(methods.size());
  for (const UnaryMethod& method : methods) {
    documented.emplace_back(method.name, port->routes.emplace_back(method.route));
  }
  port->routes.emplace_back(kHealthRoute);
  port->routes.emplace_back(kOpenApiRoute);
  port->openapi = OpenApiDocument(documented);
  port->unrouted = backend.metrics->ForMethod("UnknownRoute");
  const Guard& guard = *backend.guard;
  port->hosts = {.any = guard.tokens() != nullptr || guard.certificates() != nullptr,
                 .internal_names = !address.IsLoopback(),
                 .names = options.hosts};
  port->hosts.names.push_back(address.host);
  if (guard.certificates() != nullptr) {
    CALIBRANT_RETURN_IF_ERROR(port->tls.emplace(guard.certificates()).Refresh());
  }

  std::unique_ptr<HttpServer> server(new HttpServer(std::move(port), std::move(listener)));
  while (server->daemons_.size() < std::clamp(std::thread::hardware_concurrency(), 2U, 16U)) {
    MHD_Daemon* daemon = StartDaemon(server->port_.get());
    if (daemon == nullptr) return absl::InternalError("the HTTP server cannot start");
    server->daemons_.push_back(daemon);
  }
  CALIBRANT_RETURN_IF_ERROR(server->listener_->Start(
      [self = server.get()](int /*listening*/, int connection) { self->Take(connection); }));
  return server;
}

void HttpServer::Take(int connection) {
  sockaddr_storage client{};
  auto* generic = reinterpret_cast<sockaddr*>(&client);
  socklen_t size = sizeof client;
  if (getpeername(connection, generic, &size) != 0) {
    close(connection);
    return;
  }
  MHD_add_connection(daemons_[taken_++ % daemons_.size()], connection, generic, size);
}

void HttpServer::SetServing(bool serving) { port_->serving = serving; }

HttpServer::~HttpServer() {
  CloseListener();
  port_->closing = true;
  while (port_->running_calls > 0) std::this_thread::sleep_for(std::chrono::milliseconds(5));
  for (MHD_Daemon* daemon : daemons_) MHD_stop_daemon(daemon);
}

}  // namespace calibrant::server
