#include "server/rpc/rpc_server.h"

#include <grpc/grpc.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/grpcpp.h>
#include <grpcpp/health_check_service_interface.h>

#include <algorithm>
#include <climits>
#include <optional>

#include "calibrant/v1/service.pb.h"
#include "server/common/refusal.h"
#include "server/guard/guard.h"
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

void BoundResources(const RpcOptions& options, grpc::ServerBuilder& builder) {
  // Up to this size a message reaches its handler, whose refusal names the flag.
  const uint64_t largest = std::clamp<uint64_t>(4 * options.max_message_bytes, 4 << 20, INT_MAX);
  builder.SetMaxReceiveMessageSize(static_cast<int>(largest));
  builder.AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS,
                             static_cast<int>(options.max_calls_per_connection));

  // Only reflection runs on threads from the quota, one for each open call.
  constexpr int kReflectionThreads = 32;
  builder.SetResourceQuota(grpc::ResourceQuota("calibrant")
                               .Resize(options.max_in_flight_bytes + 2 * largest)
                               .SetMaxThreads(kReflectionThreads));

  // gRPC checks a message's size before inflating it, and would inflate it without bound.
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_DEFLATE, false);
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_GZIP, false);
  builder.AddChannelArgument(GRPC_ARG_ENABLE_PER_MESSAGE_DECOMPRESSION, 0);

  // Find peers that have vanished, and let clients do the same.
  builder.AddChannelArgument(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS, 20'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 60'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 60'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, 500);

  // Nothing reads its counters, which every call would update.
  builder.AddChannelArgument(GRPC_ARG_ENABLE_CHANNELZ, 0);
}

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
  BoundResources(options, builder);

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
