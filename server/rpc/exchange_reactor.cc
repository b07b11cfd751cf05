#include "server/rpc/exchange_reactor.h"

#include <atomic>
#include <map>
#include <mutex>
#include <utility>

#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"
#include "server/exchange/exchange.h"
#include "server/rpc/relay.h"

namespace calibrant::server {
namespace {

// All exchanges take their memory as one stream would, under a name that no stream can have.
constexpr char kExchanges[] = " exchanges";

class ExchangeReactor final : public grpc::ServerBidiReactor<grpc::ByteBuffer, grpc::ByteBuffer>,
                              private Exchange::Host {
 public:
  ExchangeReactor(const GrpcInvocation& invocation, const ExchangeSetting& setting)
      : invocation_(invocation),
        setting_(setting),
        predict_(setting.metrics->ForMethod("Predict")),
        observe_(setting.metrics->ForMethod("Observe")),
        discard_(setting.metrics->ForMethod("Discard")) {}

  void Start() {
    if (const absl::Status admitted = Admit(); !admitted.ok()) return exchange_.Close(admitted);
    // Some clients send nothing until they have the headers.
    StartSendInitialMetadata();
    exchange_.Start();
  }

 private:
  absl::Status Admit() {
    CALIBRANT_RETURN_IF_ERROR(invocation_.Authorize().status());
    std::atomic<uint64_t>& open = setting_.metrics->open_exchanges;
    for (uint64_t others = open; others < setting_.max_exchanges && !admitted_;) {
      admitted_ = open.compare_exchange_weak(others, others + 1);
    }
    if (admitted_) return absl::OkStatus();
    return Refusal(v1::REASON_OVERLOADED,
                   absl::StrCat(setting_.max_exchanges,
                                " exchanges are open, which is the limit (--max-exchanges): share "
                                "one between callers, or retry after a pause"));
  }

  absl::StatusOr<std::unique_ptr<Parcel>> OpenMessage() {
    // For every message, since the token may have been withdrawn.
    const absl::StatusOr<Scope> scope = invocation_.Authorize();
    if (!scope.ok()) return scope.status();
    grpc::Slice bytes;
    if (!in_.TrySingleSlice(&bytes).ok() && !in_.DumpToSingleSlice(&bytes).ok()) {
      return Refusal(v1::REASON_INVALID_VALUE, "the message cannot be read");
    }
    in_.Clear();
    auto parcel = Parcel::Open({reinterpret_cast<const char*>(bytes.begin()), bytes.size()},
                               invocation_.method().max_message_bytes, invocation_.Deadline());
    if (!parcel.ok()) return parcel;
    for (OpenCall& call : (*parcel)->calls) {
      if (call.status.ok()) call.status = scope->Check(StreamOf(*call.request));
    }
    return parcel;
  }

  void OnReadDone(bool ok) override {
    if (!ok) {
      return invocation_.context()->IsCancelled() ? exchange_.Abandon()
                                                  : exchange_.Close(absl::OkStatus());
    }
    absl::StatusOr<std::unique_ptr<Parcel>> parcel = OpenMessage();
    if (!parcel.ok()) return exchange_.Close(parcel.status());
    exchange_.Receive(*std::move(parcel));
  }

  void OnWriteDone(bool ok) override {
    out_.Clear();
    if (!ok) exchange_.Abandon();
    exchange_.Written();
  }

  void OnCancel() override { exchange_.Abandon(); }
  void OnDone() override { delete this; }

  void Read() override { StartRead(&in_); }

  void Write(std::string response) override {
    out_ = BufferOf(response);
    StartWrite(&out_);
  }

  void End(const absl::Status& status) override {
    status_ = status;
    std::unique_lock lock(mutex_);
    const auto relays = std::exchange(relays_, {});
    lock.unlock();
    for (const auto& [address, relay] : relays) relay->Close();
    EndPart();
  }

  void EndPart() {
    if (--parts_ > 0) return;
    if (admitted_) --setting_.metrics->open_exchanges;
    Finish(invocation_.Conclude(status_));
  }

  absl::StatusOr<Target> Route(const std::string& stream_id) override {
    absl::StatusOr<Destination> destination = setting_.router->ToStream(invocation_, stream_id);
    if (!destination.ok()) return destination.status();
    if (destination->peer == nullptr) return Target{std::move(destination->local), nullptr};
    std::unique_lock lock(mutex_);
    std::shared_ptr<Relay>& kept = relays_[destination->peer->address];
    if (kept != nullptr && !kept->has_ended()) return Target{nullptr, kept};
    ++parts_;
    const auto relay = kept =
        std::make_shared<Relay>(invocation_, destination->peer, &exchange_, [this] { EndPart(); });
    lock.unlock();
    relay->Open();
    return Target{nullptr, relay};
  }

  // As the single call would be counted. One that is of no kind counts under Exchange.
  void Count(const OpenCall& call, std::chrono::nanoseconds duration) override {
    MethodMetrics* metrics = call.request->has_predict()   ? predict_
                             : call.request->has_observe() ? observe_
                             : call.request->has_discard() ? discard_
                                                           : invocation_.method().metrics;
    if (call.forwarded) metrics->RecordForwarded(call.status.code());
    if (call.answered_elsewhere) return;
    invocation_.Record(*metrics, call.status, duration, RowCountOf(*call.request));
  }

  absl::Status Reserve(uint64_t bytes) override {
    return setting_.in_flight->Reserve(kExchanges, bytes);
  }
  void Release(uint64_t bytes) override { setting_.in_flight->Release(kExchanges, bytes); }

  GrpcInvocation invocation_;
  const ExchangeSetting setting_;
  MethodMetrics* const predict_;
  MethodMetrics* const observe_;
  MethodMetrics* const discard_;
  bool admitted_ = false;
  grpc::ByteBuffer in_;
  grpc::ByteBuffer out_;
  Exchange exchange_{this};

  std::atomic<size_t> parts_ = 1;  // The exchange and its relays, until each has ended.
  absl::Status status_;

  std::mutex mutex_;
  std::map<std::string, std::shared_ptr<Relay>> relays_;
};

}  // namespace

grpc::ServerBidiReactor<grpc::ByteBuffer, grpc::ByteBuffer>* StartExchange(
    const GrpcInvocation& invocation, const ExchangeSetting& setting) {
  auto* reactor = new ExchangeReactor(invocation, setting);
  reactor->Start();
  return reactor;
}

}  // namespace calibrant::server
