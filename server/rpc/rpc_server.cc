#include "server/rpc/rpc_server.h"

#include <grpc/grpc.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/grpcpp.h>
#include <grpcpp/health_check_service_interface.h>

#include <optional>

#include "calibrant/v1/service.pb.h"
#include "server/common/refusal.h"
#include "server/guard/guard.h"
#include "server/rpc/grpc_settings.h"
#include "server/rpc/heartbeat.h"
#include "server/rpc/router.h"
#include "server/rpc/tls_credentials.h"
#include "server/rpc/transfer_watch.h"

namespace calibrant::server {
namespace {

constexpr char kServiceName[] = "calibrant.v1.CalibrationService";

// service.proto has no message, so nothing else would link the descriptor that reflection serves.
[[gnu::used]] const void* const kServiceDescriptor =
    &descriptor_table_calibrant_2fv1_2fservice_2eproto;

}  // namespace

// Each member may use those above it.
struct RpcServer::Parts {
  Parts(const Backend& backend, const RpcOptions& options)
      : watch(options.max_transfers, options.transfer_timeout),
        peers(backend.guard->peer_certificates(), options.peer_server_name),
        router(backend.node, &peers, options.max_calls_per_peer) {}

  TransferWatch watch;
  Peers peers;
  Router router;
  UnaryMethods unary;
  std::unique_ptr<grpc::Service> handlers;
  std::shared_ptr<grpc::ServerCredentials> credentials;
  std::unique_ptr<grpc::experimental::ExternalConnectionAcceptor> acceptor;
  std::unique_ptr<grpc::Server> server;
  std::optional<Heartbeat> heartbeat;
  std::unique_ptr<Listener> listener;
  std::optional<bool> serving;
};

RpcServer::RpcServer(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}

absl::StatusOr<std::unique_ptr<RpcServer>> RpcServer::Start(std::unique_ptr<Listener> listener,
                                                            const Backend& backend,
                                                            const RpcOptions& options) {
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  ConfigureGrpc(options, builder);

  auto parts = std::make_unique<Parts>(backend, options);
  parts->handlers = NewHandlers(backend, options, &parts->router, &parts->watch, &parts->unary);
  builder.RegisterService(parts->handlers.get());
  const auto* certificates = backend.guard->certificates();
  parts->credentials =
      certificates ? NewTlsCredentials(certificates) : grpc::InsecureServerCredentials();
  parts->acceptor = builder.experimental().AddExternalConnectionAcceptor(
      grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD, parts->credentials);
  parts->server = builder.BuildAndStart();
  if (parts->server == nullptr) return absl::InternalError("gRPC cannot start");
  parts->heartbeat.emplace(*parts->server);
  parts->listener = std::move(listener);

  std::unique_ptr<RpcServer> server(new RpcServer(std::move(parts)));
  server->Tick(/*serving=*/true);
  CALIBRANT_RETURN_IF_ERROR(server->parts_->listener->Start(
      [acceptor = server->parts_->acceptor.get()](int listening, int connection) {
        grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters parameters;
        parameters.listener_fd = listening;
        parameters.fd = connection;
        acceptor->HandleNewConnection(&parameters);
      }));
  return server;
}

void RpcServer::Tick(bool serving) {
  if (parts_->serving != serving) {
    parts_->serving = serving;
    for (const char* name : {"", kServiceName}) {
      parts_->server->GetHealthCheckService()->SetServingStatus(name, serving);
    }
  }
  parts_->watch.Sweep(std::chrono::steady_clock::now());
  parts_->peers.Sweep();
  parts_->heartbeat->Beat();
}

const UnaryMethods& RpcServer::unary_methods() const { return parts_->unary; }

void RpcServer::CloseListener() { parts_->listener.reset(); }

RpcServer::~RpcServer() {
  CloseListener();
  // Connections go first: on one that is still open, Shutdown answers new calls with CANCELLED.
  grpc_server_cancel_all_calls(parts_->server->c_server());
  parts_->server->Shutdown(std::chrono::system_clock::now());
}

}  // namespace calibrant::server
