// The floor for any server of this API: it parses each request and sends an answer of the real
// shape, on gRPC's callback API, and does nothing else. It prints its loopback address, and serves
// until its standard input ends.
//
// speed-echo has every default. speed-tuned-echo has the server's allocator and gRPC settings.

#include <grpcpp/grpcpp.h>

#include <cstdio>
#include <memory>

#include "calibrant/v1/service.grpc.pb.h"
#include "server/rpc/grpc_settings.h"

namespace calibrant::bench {
namespace {

class EchoService final : public v1::CalibrationService::CallbackService {
  using Context = grpc::CallbackServerContext;
  using Reactor = grpc::ServerUnaryReactor;

  static Reactor* Finish(Context* context) {
    Reactor* reactor = context->DefaultReactor();
    reactor->Finish(grpc::Status::OK);
    return reactor;
  }

  Reactor* CreateStream(Context* context, const v1::CreateStreamRequest* /*request*/,
                        v1::Stream* /*response*/) override {
    return Finish(context);
  }

  Reactor* Predict(Context* context, const v1::PredictRequest* request,
                   v1::PredictResponse* response) override {
    response->set_event_id(request->event_id());
    response->set_probability(request->score());
    response->set_mean_probability(request->score());
    return Finish(context);
  }

  Reactor* Observe(Context* context, const v1::ObserveRequest* /*request*/,
                   v1::ObserveResponse* /*response*/) override {
    return Finish(context);
  }

  Reactor* BatchPredict(Context* context, const v1::BatchPredictRequest* request,
                        v1::BatchPredictResponse* response) override {
    const v1::EventColumns& events = request->events();
    v1::PredictionColumns& predictions = *response->mutable_predictions();
    *predictions.mutable_event_ids() = events.event_ids();
    *predictions.mutable_probabilities() = events.scores().values();
    *predictions.mutable_mean_probabilities() = events.scores().values();
    predictions.mutable_results()->Resize(events.event_ids_size(), v1::ROW_RESULT_OK);
    return Finish(context);
  }

  Reactor* BatchObserve(Context* context, const v1::BatchObserveRequest* request,
                        v1::BatchObserveResponse* response) override {
    response->mutable_results()->Resize(request->outcomes().event_ids_size(), v1::ROW_RESULT_OK);
    return Finish(context);
  }
};

}  // namespace
}  // namespace calibrant::bench

int main() {
  namespace ours = calibrant::server;
  if constexpr (CALIBRANT_TUNED) ours::ConfigureGrpcProcess();
  calibrant::bench::EchoService service;
  int port = 0;
  grpc::ServerBuilder builder;
  if constexpr (CALIBRANT_TUNED) ours::ConfigureGrpc({}, builder);
  builder.AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port);
  builder.RegisterService(&service);
  const std::unique_ptr<grpc::Server> server = builder.BuildAndStart();
  if (server == nullptr) return 1;
  std::printf("127.0.0.1:%d\n", port);
  std::fflush(stdout);
  while (std::getchar() != EOF) {
  }
  server->Shutdown();
}
