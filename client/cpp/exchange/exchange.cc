#include "calibrant/exchange.h"

#include <algorithm>
#include <array>
#include <utility>

#include "client/cpp/exchange/courier.h"
#include "client/cpp/single_calls.h"

namespace calibrant::client {
namespace {

// A call whose future gets what `Convert` makes of its answer.
template <typename T, typename Convert>
struct Promised final : PendingCall {
  explicit Promised(Convert given) : convert(std::move(given)) {}

  void Settle(const absl::Status& status, v1::ExchangeAnswer* answer) override {
    promise.set_value(convert(status, answer));
  }

  Convert convert;
  std::promise<absl::StatusOr<T>> promise;
};

template <typename T, typename Convert>
Exchange::Future<T> Send(Courier& courier, const v1::ExchangeCall& call,
                         std::chrono::milliseconds timeout, Convert convert) {
  auto pending = std::make_unique<Promised<T, Convert>>(std::move(convert));
  pending->stream_id = call.has_observe()   ? call.observe().stream_id()
                       : call.has_discard() ? call.discard().stream_id()
                                            : call.predict().stream_id();
  pending->request = call.SerializeAsString();
  pending->outcome_of = call.observe().event_id();
  pending->corrects = call.observe().correct();
  pending->start = std::chrono::steady_clock::now();
  pending->deadline = After(timeout);
  Exchange::Future<T> future = pending->promise.get_future();
  courier.Submit(std::move(pending));
  return future;
}

// For a call whose result is `part` of its answer.
template <typename T, typename Part>
Exchange::Future<T> SendFor(Courier& courier, const v1::ExchangeCall& call, Part part) {
  return Send<T>(courier, call, courier.options().timeout,
                 [part](const absl::Status& status, v1::ExchangeAnswer* answer) {
                   return status.ok() ? absl::StatusOr<T>(part(*answer)) : status;
                 });
}

Exchange::Future<v1::ObserveResponse> SendObserve(Courier& courier, const std::string& stream_id,
                                                  const Outcome& outcome, bool correct) {
  v1::ExchangeCall call;
  SetObserve(stream_id, outcome, correct, call.mutable_observe());
  return SendFor<v1::ObserveResponse>(courier, call, [](auto& answer) { return answer.observe(); });
}

}  // namespace

Exchange::Exchange(const Client& client, size_t max_in_flight)
    : courier_(std::make_unique<Courier>(client.transport_, max_in_flight)) {}

Exchange::~Exchange() = default;

Exchange::Future<Prediction> Exchange::Predict(const std::string& stream_id, const Event& event) {
  alignas(8) std::array<char, 4'096> memory;
  google::protobuf::Arena arena(memory.data(), memory.size());
  v1::ExchangeCall& call = *google::protobuf::Arena::CreateMessage<v1::ExchangeCall>(&arena);
  SetPredict(stream_id, event, call.mutable_predict());
  const Options& options = courier_->options();
  if (!options.fallback_to_score || !event.score) {
    return SendFor<Prediction>(*courier_, call,
                               [](auto& answer) { return PredictionOf(answer.predict()); });
  }
  return Send<Prediction>(
      *courier_, call, std::min(options.timeout, options.fallback_timeout),
      [id = call.predict().event_id(), score = *event.score](
          const absl::Status& status, v1::ExchangeAnswer* answer) -> absl::StatusOr<Prediction> {
        if (status.ok()) return PredictionOf(answer->predict());
        return IsTransient(status) ? FallBack(id, score) : status;
      });
}

Exchange::Future<v1::ObserveResponse> Exchange::Observe(const std::string& stream_id,
                                                        const Outcome& outcome) {
  return SendObserve(*courier_, stream_id, outcome, /*correct=*/false);
}

Exchange::Future<v1::ObserveResponse> Exchange::Correct(const std::string& stream_id,
                                                        const Outcome& outcome) {
  return SendObserve(*courier_, stream_id, outcome, /*correct=*/true);
}

Exchange::Future<v1::DiscardResponse> Exchange::Discard(const std::string& stream_id,
                                                        std::span<const std::string> event_ids,
                                                        std::optional<absl::Time> time) {
  v1::ExchangeCall call;
  SetDiscard(stream_id, event_ids, time, call.mutable_discard());
  return SendFor<v1::DiscardResponse>(*courier_, call,
                                      [](auto& answer) { return answer.discard(); });
}

Exchange::Future<v1::ExchangeAnswer> Exchange::Call(v1::ExchangeCall call) {
  const uint64_t tag = call.tag();
  call.clear_tag();
  call.clear_timeout_ms();
  call.clear_follows();
  if (call.has_predict() && call.predict().event_id().empty()) {
    call.mutable_predict()->set_event_id(NewEventId());
  }
  return SendFor<v1::ExchangeAnswer>(*courier_, call, [tag](v1::ExchangeAnswer& answer) {
    answer.set_tag(tag);
    return std::move(answer);
  });
}

}  // namespace calibrant::client
