#include "server/rpc/handlers.h"

#include <deque>

#include "absl/strings/str_cat.h"
#include "calibrant/v1/service.grpc.pb.h"
#include "server/common/refusal.h"
#include "server/rpc/exchange_reactor.h"
#include "server/rpc/transfers.h"

namespace calibrant::server {
namespace {

using google::protobuf::Message;

template <typename Request>
const std::string& SubjectOf(const Message& message) {
  const auto& request = static_cast<const Request&>(message);
  if constexpr (requires { request.stream_id(); }) {
    return request.stream_id();
  } else {
    return request.prefix();
  }
}

template <typename Request>
uint64_t RowsOf(const Message& message) {
  const auto& request = static_cast<const Request&>(message);
  if constexpr (requires { request.events(); }) {
    return request.events().event_ids_size();
  } else if constexpr (requires { request.outcomes(); }) {
    return request.outcomes().event_ids_size();
  } else if constexpr (requires { request.event_ids(); }) {
    return request.event_ids_size();
  } else {
    return requires {
      request.event_id();
      request.time();
    } ? 1 : 0;
  }
}

// It deletes itself when it answers. It is not a reactor: gRPC ends a call that has its default
// reactor on the spot, and hands any other to another thread.
class GrpcCall final : public UnaryCall {
 public:
  GrpcCall(const UnaryMethod& method, grpc::CallbackServerContext* context, grpc::ByteBuffer* in,
           grpc::ByteBuffer* out)
      : UnaryCall(method),
        invocation_(method, context),
        reactor_(context->DefaultReactor()),
        in_(in),
        out_(out) {}

  grpc::ServerUnaryReactor* Start() {
    grpc::ServerUnaryReactor* reactor = reactor_;
    Run(&invocation_);
    return reactor;
  }

 private:
  std::optional<Glimpse> Peek() const override {
    if (!invocation_.CheckSize(in_->Length()).ok()) return std::nullopt;
    std::optional<std::string> stream_id = LeadingStreamId(in_);
    if (!stream_id) return std::nullopt;
    return Glimpse{*std::move(stream_id), in_->Length()};
  }

  absl::StatusOr<uint64_t> Read(Message* request) override {
    const uint64_t size = in_->Length();
    CALIBRANT_RETURN_IF_ERROR(invocation_.Parse(in_, request));
    return size;
  }

  absl::Status Write(const Message& response) override { return Serialize(response, out_); }

  absl::Status Relay(grpc::ByteBuffer* answer, Message* /*response*/) override {
    out_->Swap(answer);
    return absl::OkStatus();
  }

  void End(const absl::Status& status, uint64_t rows) override {
    reactor_->Finish(invocation_.Conclude(status, rows));
    delete this;
  }

  GrpcInvocation invocation_;
  grpc::ServerUnaryReactor* reactor_;
  grpc::ByteBuffer* in_;
  grpc::ByteBuffer* out_;
};

// Registers each RPC as gRPC's generated code would, but from one line and for raw bytes.
class Handlers final : public grpc::Service {
  using Bytes = grpc::ByteBuffer;
  using Context = grpc::CallbackServerContext;
  using Kind = grpc::internal::RpcMethod::RpcType;

 public:
  Handlers(const Backend& backend, const RpcOptions& options, const Router* router,
           TransferWatch* watch, UnaryMethods* unary)
      : backend_(backend), options_(options), router_(router), watch_(watch), unary_(unary) {
    // The name in service.proto, the least role that may call it, what it does, and its route in
    // HTTP. Tokens, limits, forwarding, metrics and the OpenAPI document all follow from the line.
    Unary("GetReport", Role::kRead, &StreamService::GetReport, "GET /v1/streams/{id}/report");
    Unary("FindWorstGroups", Role::kRead, &StreamService::FindWorstGroups,
          "GET /v1/streams/{id}:findWorstGroups");
    Unary("Preview", Role::kRead, &StreamService::Preview, "POST /v1/streams/{id}:preview");
    Unary("BatchPreview", Role::kRead, &StreamService::BatchPreview,
          "POST /v1/streams/{id}:batchPreview");
    Unary("GetStream", Role::kRead, &StreamService::GetStream, "GET /v1/streams/{id}");
    Unary("ListStreams", Role::kRead, &StreamService::ListStreams, "GET /v1/streams");
    Unary("Predict", Role::kPredict, &StreamService::Predict, "POST /v1/streams/{id}:predict");
    Unary("Observe", Role::kPredict, &StreamService::Observe, "POST /v1/streams/{id}:observe");
    Unary("Discard", Role::kPredict, &StreamService::Discard, "POST /v1/streams/{id}:discard");
    Unary("BatchPredict", Role::kPredict, &StreamService::BatchPredict,
          "POST /v1/streams/{id}:batchPredict");
    Unary("BatchObserve", Role::kPredict, &StreamService::BatchObserve,
          "POST /v1/streams/{id}:batchObserve");
    Unary("Backfill", Role::kPredict, &StreamService::Backfill, "POST /v1/streams/{id}:backfill");
    Unary("CreateStream", Role::kAdmin, &StreamService::CreateStream, "POST /v1/streams");
    Unary("UpdateStream", Role::kAdmin, &StreamService::UpdateStream, "PATCH /v1/streams/{id}");
    Unary("UpgradeStream", Role::kAdmin, &StreamService::UpgradeStream,
          "POST /v1/streams/{id}:upgrade");
    Unary("DeleteStream", Role::kAdmin, &StreamService::DeleteStream, "DELETE /v1/streams/{id}");
    Unary("ListEvents", Role::kAdmin, &StreamService::ListEvents, "GET /v1/streams/{id}/events");
    Bidirectional("Exchange", Role::kPredict);
    Export("ExportStream", Role::kAdmin);
    Import("ImportStream", Role::kAdmin);
  }

 private:
  // The buffer is this call's alone, and gRPC only destroys it afterwards.
  static Bytes* Consumable(const Bytes* in) { return const_cast<Bytes*>(in); }

  template <typename Request, typename Response>
  void Unary(const char* name, Role role,
             void (StreamService::*operation)(const Request&, Response*, Call), const char* route) {
    const auto operate = [operation](StreamService& service, const Message& request,
                                     Message* response, Call call) {
      (service.*operation)(static_cast<const Request&>(request), static_cast<Response*>(response),
                           std::move(call));
    };
    Serve({*Declare(name, role, Kind::NORMAL_RPC), route, &Request::default_instance(),
           &Response::default_instance(), SubjectOf<Request>, RowsOf<Request>, operate, router_,
           &in_flight_});
  }

  void Serve(UnaryMethod declared) {
    const UnaryMethod* method = &unary_->emplace_back(std::move(declared));
    HandleLastWith(new grpc::internal::CallbackUnaryHandler<Bytes, Bytes>(
        [method](Context* context, const Bytes* in, Bytes* out) {
          return (new GrpcCall(*method, context, Consumable(in), out))->Start();
        }));
  }

  void Bidirectional(const char* name, Role role) {
    const Method* method = Declare(name, role, Kind::BIDI_STREAMING);
    HandleLastWith(
        new grpc::internal::CallbackBidiHandler<Bytes, Bytes>([this, method](Context* context) {
          return StartExchange({*method, context},
                               {router_, &in_flight_, backend_.metrics, options_.max_exchanges});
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
    declared_.push_back(
        {name, absl::StrCat("/", v1::CalibrationService::service_full_name(), "/", name), role,
         backend_.metrics->ForMethod(name), backend_.guard, options_.max_message_bytes});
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
  UnaryMethods* const unary_;
  InFlight in_flight_{options_.max_in_flight_bytes};
  std::deque<Method> declared_;  // Handlers and gRPC point into it, so its items must not move.
};

}  // namespace

std::unique_ptr<grpc::Service> NewHandlers(const Backend& backend, const RpcOptions& options,
                                           const Router* router, TransferWatch* watch,
                                           UnaryMethods* unary) {
  return std::make_unique<Handlers>(backend, options, router, watch, unary);
}

}  // namespace calibrant::server
