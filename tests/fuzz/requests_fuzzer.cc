// Any sequence of calls.

#include "server/http/json.h"
#include "server/http/routes.h"
#include "tests/fuzz/harness.h"
#include "tests/fuzz/inputs.pb.h"
#include "tests/fuzz/mutator.h"

namespace calibrant::fuzz {
namespace {

using server::StreamService;

// Whatever is written must read back, and be written the same again.
template <typename Message>
void CheckJson(const Message& message) {
  std::string first, second;
  server::WriteJson(message, &first);
  Message again;
  Require(server::ReadJson(first, &again).ok(), "its own JSON can be read");
  server::WriteJson(again, &second);
  Require(first == second, "JSON loses nothing");
}

template <typename Request, typename Response>
void TakeHttp(const Http& http, Harness& harness,
              void (StreamService::*operation)(const Request&, Response*, server::Call)) {
  Request request;
  if (!server::ReadHttpRequest(http.id(), http.query(), http.body(), &request).ok()) return;
  if constexpr (std::is_same_v<Request, v1::CreateStreamRequest>) {
    request.mutable_config()->set_seed(request.config().seed());
  }
  if (const auto response = harness.Call(operation, request)) CheckJson(*response);
}

// These five have every kind of field between them.
void TakeHttp(const Http& http, Harness& harness) {
  switch (http.rpc() % 5) {
    case 0:
      return TakeHttp(http, harness, &StreamService::CreateStream);
    case 1:
      return TakeHttp(http, harness, &StreamService::UpdateStream);
    case 2:
      return TakeHttp(http, harness, &StreamService::Predict);
    case 3:
      return TakeHttp(http, harness, &StreamService::Backfill);
    default:
      return TakeHttp(http, harness, &StreamService::GetReport);
  }
}

void Take(const Step& step, Harness& harness) {
  const auto call = [&](auto operation, const auto& request) { harness.Call(operation, request); };
  // A year at most, so that no script reaches the end of the clock.
  constexpr uint32_t kLongestWait = 365 * 86'400;
  switch (step.action_case()) {
    case Step::kPredict:
      return call(&StreamService::Predict, step.predict());
    case Step::kObserve:
      return call(&StreamService::Observe, step.observe());
    case Step::kDiscard:
      return call(&StreamService::Discard, step.discard());
    case Step::kBatchPredict:
      return call(&StreamService::BatchPredict, step.batch_predict());
    case Step::kBatchObserve:
      return call(&StreamService::BatchObserve, step.batch_observe());
    case Step::kBackfill:
      return call(&StreamService::Backfill, step.backfill());
    case Step::kGetReport:
      return call(&StreamService::GetReport, step.get_report());
    case Step::kFindWorstGroups:
      return call(&StreamService::FindWorstGroups, step.find_worst_groups());
    case Step::kPreview:
      return call(&StreamService::Preview, step.preview());
    case Step::kBatchPreview:
      return call(&StreamService::BatchPreview, step.batch_preview());
    case Step::kListEvents:
      return call(&StreamService::ListEvents, step.list_events());
    case Step::kCreateStream: {
      v1::CreateStreamRequest request = step.create_stream();
      request.mutable_config()->set_seed(request.config().seed());  // So that a finding repeats.
      return call(&StreamService::CreateStream, request);
    }
    case Step::kGetStream:
      return call(&StreamService::GetStream, step.get_stream());
    case Step::kListStreams:
      return call(&StreamService::ListStreams, step.list_streams());
    case Step::kUpdateStream:
      return call(&StreamService::UpdateStream, step.update_stream());
    case Step::kUpgradeStream:
      return call(&StreamService::UpgradeStream, step.upgrade_stream());
    case Step::kDeleteStream:
      return call(&StreamService::DeleteStream, step.delete_stream());
    case Step::kHttp:
      return TakeHttp(step.http(), harness);
    case Step::kClone:
      harness.Import(step.clone().to(), harness.Export(step.clone().from()));
      return;
    case Step::kWaitSeconds:
      return harness.Wait(std::chrono::seconds(step.wait_seconds() % kLongestWait));
    case Step::kRestart:
      return harness.Restart();
    case Step::ACTION_NOT_SET:
      return;
  }
}

}  // namespace

const google::protobuf::Message& InputPrototype() { return Script::default_instance(); }

void TestInput(const google::protobuf::Message& input) {
  Harness harness;
  for (const Step& step : static_cast<const Script&>(input).steps()) Take(step, harness);
  const auto listing = harness.Call(&StreamService::ListStreams, v1::ListStreamsRequest());
  Require(listing.has_value(), "the streams can be listed");
  for (const v1::Stream& stream : listing->streams()) harness.CheckDurable(stream.stream_id());
}

}  // namespace calibrant::fuzz
