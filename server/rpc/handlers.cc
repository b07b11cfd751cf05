#include "server/rpc/handlers.h"

#include "absl/strings/str_cat.h"
#include "calibrant/v1/service.grpc.pb.h"
#include "server/rpc/transfers.h"
#include "server/rpc/unary_call.h"

namespace calibrant::server {
namespace {

// Mixed<Base, A, B>::Type is A<B<Base>>.
template <typename Base, template <typename> typename... Mixins>
struct Mixed {
  using Type = Base;
};
template <typename Base, template <typename> typename First, template <typename> typename... Rest>
struct Mixed<Base, First, Rest...> {
  using Type = First<typename Mixed<Base, Rest...>::Type>;
};

using Api = v1::CalibrationService;
using RawService =
    Mixed<Api::Service, Api::WithRawCallbackMethod_Predict, Api::WithRawCallbackMethod_Observe,
          Api::WithRawCallbackMethod_Discard, Api::WithRawCallbackMethod_BatchPredict,
          Api::WithRawCallbackMethod_BatchObserve, Api::WithRawCallbackMethod_Backfill,
          Api::WithRawCallbackMethod_GetReport, Api::WithRawCallbackMethod_FindWorstGroups,
          Api::WithRawCallbackMethod_CreateStream, Api::WithRawCallbackMethod_GetStream,
          Api::WithRawCallbackMethod_ListStreams, Api::WithRawCallbackMethod_UpdateStream,
          Api::WithRawCallbackMethod_UpgradeStream, Api::WithRawCallbackMethod_DeleteStream,
          Api::WithRawCallbackMethod_ExportStream, Api::WithRawCallbackMethod_ImportStream>::Type;

class Handlers final : public RawService {
  using Bytes = grpc::ByteBuffer;
  using Context = grpc::CallbackServerContext;
  using Reactor = grpc::ServerUnaryReactor;

 public:
  Handlers(const Backend& backend, const RpcOptions& options, const Router* router,
           TransferWatch* watch)
      : backend_(backend), options_(options), router_(router), watch_(watch) {}

  Reactor* Predict(Context* context, const Bytes* in, Bytes* out) override {
    return Unary({predict_, context}, &StreamService::Predict, in, out);
  }
  Reactor* Observe(Context* context, const Bytes* in, Bytes* out) override {
    return Unary({observe_, context}, &StreamService::Observe, in, out);
  }
  Reactor* Discard(Context* context, const Bytes* in, Bytes* out) override {
    return Unary({discard_, context}, &StreamService::Discard, in, out);
  }
  Reactor* BatchPredict(Context* context, const Bytes* in, Bytes* out) override {
    return Unary({batch_predict_, context}, &StreamService::BatchPredict, in, out);
  }
  Reactor* BatchObserve(Context* context, const Bytes* in, Bytes* out) override {
    return Unary({batch_observe_, context}, &StreamService::BatchObserve, in, out);
  }
  Reactor* Backfill(Context* context, const Bytes* in, Bytes* out) override {
    return Unary({backfill_, context}, &StreamService::Backfill, in, out);
  }
  Reactor* GetReport(Context* context, const Bytes* in, Bytes* out) override {
    return Unary({get_report_, context}, &StreamService::GetReport, in, out);
  }
  Reactor* FindWorstGroups(Context* context, const Bytes* in, Bytes* out) override {
    return Unary({find_worst_groups_, context}, &StreamService::FindWorstGroups, in, out);
  }
  Reactor* CreateStream(Context* context, const Bytes* in, Bytes* out) override {
    return Unary({create_stream_, context}, &StreamService::CreateStream, in, out);
  }
  Reactor* GetStream(Context* context, const Bytes* in, Bytes* out) override {
    return Unary({get_stream_, context}, &StreamService::GetStream, in, out);
  }
  Reactor* ListStreams(Context* context, const Bytes* in, Bytes* out) override {
    return Unary({list_streams_, context}, &StreamService::ListStreams, in, out);
  }
  Reactor* UpdateStream(Context* context, const Bytes* in, Bytes* out) override {
    return Unary({update_stream_, context}, &StreamService::UpdateStream, in, out);
  }
  Reactor* UpgradeStream(Context* context, const Bytes* in, Bytes* out) override {
    return Unary({upgrade_stream_, context}, &StreamService::UpgradeStream, in, out);
  }
  Reactor* DeleteStream(Context* context, const Bytes* in, Bytes* out) override {
    return Unary({delete_stream_, context}, &StreamService::DeleteStream, in, out);
  }
  grpc::ServerWriteReactor<Bytes>* ExportStream(Context* context, const Bytes* in) override {
    return StartExport({export_stream_, context}, router_, watch_, Consumable(in));
  }
  grpc::ServerReadReactor<Bytes>* ImportStream(Context* context, Bytes* out) override {
    return StartImport({import_stream_, context}, router_, watch_, out);
  }

 private:
  // The buffer is this call's alone, and gRPC only destroys it afterwards.
  static Bytes* Consumable(const Bytes* in) { return const_cast<Bytes*>(in); }

  template <typename Request, typename Response>
  Reactor* Unary(const Exchange& exchange,
                 void (StreamService::*operation)(const Request&, Response*, Call), const Bytes* in,
                 Bytes* out) {
    return (new UnaryCall<Request, Response>(exchange, &in_flight_, out))
        ->Run(Consumable(in), *router_, operation);
  }

  Method Declare(const char* name, Role role) const {
    return {absl::StrCat("/", Api::service_full_name(), "/", name), role,
            backend_.metrics->ForMethod(name), backend_.guard, options_.max_message_bytes};
  }

  const Backend backend_;
  const RpcOptions options_;
  const Router* const router_;
  TransferWatch* const watch_;
  InFlight in_flight_{options_.max_in_flight_bytes};

  const Method get_report_ = Declare("GetReport", Role::kRead);
  const Method find_worst_groups_ = Declare("FindWorstGroups", Role::kRead);
  const Method get_stream_ = Declare("GetStream", Role::kRead);
  const Method list_streams_ = Declare("ListStreams", Role::kRead);
  const Method predict_ = Declare("Predict", Role::kPredict);
  const Method observe_ = Declare("Observe", Role::kPredict);
  const Method discard_ = Declare("Discard", Role::kPredict);
  const Method batch_predict_ = Declare("BatchPredict", Role::kPredict);
  const Method batch_observe_ = Declare("BatchObserve", Role::kPredict);
  const Method backfill_ = Declare("Backfill", Role::kPredict);
  const Method create_stream_ = Declare("CreateStream", Role::kAdmin);
  const Method update_stream_ = Declare("UpdateStream", Role::kAdmin);
  const Method upgrade_stream_ = Declare("UpgradeStream", Role::kAdmin);
  const Method delete_stream_ = Declare("DeleteStream", Role::kAdmin);
  const Method export_stream_ = Declare("ExportStream", Role::kAdmin);
  const Method import_stream_ = Declare("ImportStream", Role::kAdmin);
};

}  // namespace

std::unique_ptr<grpc::Service> NewHandlers(const Backend& backend, const RpcOptions& options,
                                           const Router* router, TransferWatch* watch) {
  return std::make_unique<Handlers>(backend, options, router, watch);
}

}  // namespace calibrant::server
