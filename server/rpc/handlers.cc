#include "server/rpc/handlers.h"

#include <deque>

#include "absl/strings/str_cat.h"
#include "calibrant/v1/service.grpc.pb.h"
#include "server/rpc/transfers.h"
#include "server/rpc/unary_call.h"

namespace calibrant::server {
namespace {

// Registers each RPC as gRPC's generated code would, but from one line and for raw bytes.
class Handlers final : public grpc::Service {
  using Bytes = grpc::ByteBuffer;
  using Context = grpc::CallbackServerContext;
  using Kind = grpc::internal::RpcMethod::RpcType;

 public:
  Handlers(const Backend& backend, const RpcOptions& options, const Router* router,
           TransferWatch* watch)
      : backend_(backend), options_(options), router_(router), watch_(watch) {
    // The name in service.proto, the least role that may call it, and what it does. Tokens,
    // limits, forwarding and metrics all follow from the line.
    Unary("GetReport", Role::kRead, &StreamService::GetReport);
    Unary("FindWorstGroups", Role::kRead, &StreamService::FindWorstGroups);
    Unary("Preview", Role::kRead, &StreamService::Preview);
    Unary("GetStream", Role::kRead, &StreamService::GetStream);
    Unary("ListStreams", Role::kRead, &StreamService::ListStreams);
    Unary("Predict", Role::kPredict, &StreamService::Predict);
    Unary("Observe", Role::kPredict, &StreamService::Observe);
    Unary("Discard", Role::kPredict, &StreamService::Discard);
    Unary("BatchPredict", Role::kPredict, &StreamService::BatchPredict);
    Unary("BatchObserve", Role::kPredict, &StreamService::BatchObserve);
    Unary("Backfill", Role::kPredict, &StreamService::Backfill);
    Unary("CreateStream", Role::kAdmin, &StreamService::CreateStream);
    Unary("UpdateStream", Role::kAdmin, &StreamService::UpdateStream);
    Unary("UpgradeStream", Role::kAdmin, &StreamService::UpgradeStream);
    Unary("DeleteStream", Role::kAdmin, &StreamService::DeleteStream);
    Unary("ListEvents", Role::kAdmin, &StreamService::ListEvents);
    Export("ExportStream", Role::kAdmin);
    Import("ImportStream", Role::kAdmin);
  }

 private:
  // The buffer is this call's alone, and gRPC only destroys it afterwards.
  static Bytes* Consumable(const Bytes* in) { return const_cast<Bytes*>(in); }

  template <typename Request, typename Response>
  void Unary(const char* name, Role role,
             void (StreamService::*operation)(const Request&, Response*, Call)) {
    const Method* method = Declare(name, role, Kind::NORMAL_RPC);
    HandleLastWith(new grpc::internal::CallbackUnaryHandler<Bytes, Bytes>(
        [this, method, operation](Context* context, const Bytes* in, Bytes* out) {
          return (new UnaryCall<Request, Response>({*method, context}, &in_flight_, out))
              ->Run(Consumable(in), *router_, operation);
        }));
  }

  void Export(const char* name, Role role) {
    const Method* method = Declare(name, role, Kind::SERVER_STREAMING);
    HandleLastWith(new grpc::internal::CallbackServerStreamingHandler<Bytes, Bytes>(
        [this, method](Context* context, const Bytes* in) {
          return StartExport({*method, context}, router_, watch_, Consumable(in));
        }));
  }

  void Import(const char* name, Role role) {
    const Method* method = Declare(name, role, Kind::CLIENT_STREAMING);
    HandleLastWith(new grpc::internal::CallbackClientStreamingHandler<Bytes, Bytes>(
        [this, method](Context* context, Bytes* out) {
          return StartImport({*method, context}, router_, watch_, out);
        }));
  }

  const Method* Declare(const char* name, Role role, Kind kind) {
    declared_.push_back({absl::StrCat("/", v1::CalibrationService::service_full_name(), "/", name),
                         role, backend_.metrics->ForMethod(name), backend_.guard,
                         options_.max_message_bytes});
    AddMethod(new grpc::internal::RpcServiceMethod(declared_.back().path.c_str(), kind, nullptr));
    return &declared_.back();
  }

  // gRPC takes the handler over.
  void HandleLastWith(grpc::internal::MethodHandler* handler) {
    MarkMethodRawCallback(static_cast<int>(declared_.size()) - 1, handler);
  }

  const Backend backend_;
  const RpcOptions options_;
  const Router* const router_;
  TransferWatch* const watch_;
  InFlight in_flight_{options_.max_in_flight_bytes};
  std::deque<Method> declared_;  // Handlers and gRPC point into it, so its items must not move.
};

}  // namespace

std::unique_ptr<grpc::Service> NewHandlers(const Backend& backend, const RpcOptions& options,
                                           const Router* router, TransferWatch* watch) {
  return std::make_unique<Handlers>(backend, options, router, watch);
}

}  // namespace calibrant::server
