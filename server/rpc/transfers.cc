#include "server/rpc/transfers.h"

#include <spdlog/spdlog.h>

#include <optional>

#include "server/common/refusal.h"
#include "server/rpc/forward.h"

namespace calibrant::server {
namespace {

// What an export and an import share. One step runs at a time, and each starts the next.
template <typename Reactor>
class TransferReactor : public Reactor {
 public:
  TransferReactor(const GrpcInvocation& invocation, const Router* router, TransferWatch* watch)
      : invocation_(invocation), router_(router), watch_(watch) {}

  void OnDone() override { delete this; }

 protected:
  absl::Status Begin() {
    auto handle = watch_->Begin([context = invocation_.context()] {
      spdlog::warn("cancelling an export or import: {} has stalled for --transfer-timeout",
                   context->peer());
      context->TryCancel();
    });
    if (handle.ok()) handle_ = *handle;
    return handle.status();
  }

  void AwaitClient() { watch_->AwaitClient(*handle_, std::chrono::steady_clock::now()); }

  void ClientMoved(uint64_t bytes) {
    watch_->ClientMoved(*handle_, bytes, std::chrono::steady_clock::now());
  }

  // Sets up either service() or forward().
  absl::Status RouteTo(const std::string& stream_id) {
    absl::StatusOr<Destination> destination = router_->ToStream(invocation_, stream_id);
    if (!destination.ok()) return destination.status();
    service_ = std::move(destination->local);
    if (destination->peer != nullptr) forward_.emplace(&invocation_, destination->peer).Open();
    return absl::OkStatus();
  }

  void End(const absl::Status& status) {
    if (!forward_) return Conclude(status);
    forward_->Cancel();
    forward_->Close([this, status](const absl::Status& /*cancelled*/) { Conclude(status); });
  }

  void EndAsTheOwnerDid() {
    forward_->Close([this](const absl::Status& status) { Conclude(status); });
  }

  const GrpcInvocation& invocation() const { return invocation_; }
  StreamService& service() const { return *service_; }
  std::optional<Forward>& forward() { return forward_; }

 private:
  void Conclude(const absl::Status& status) {
    if (handle_) watch_->End(*handle_);
    this->Finish(invocation_.Conclude(status));
  }

  GrpcInvocation invocation_;
  const Router* router_;
  std::shared_ptr<StreamService> service_;
  std::optional<Forward> forward_;
  TransferWatch* watch_;
  std::optional<TransferWatch::Handle> handle_;
};

class ExportReactor : public TransferReactor<grpc::ServerWriteReactor<grpc::ByteBuffer>> {
 public:
  using TransferReactor::TransferReactor;

  void Start(grpc::ByteBuffer* bytes) {
    if (const absl::Status status = AuthorizeAndRoute(bytes); !status.ok()) return End(status);
    if (!forward()) return Fetch();
    forward()->Write(request_, [this](bool ok) {
      if (!ok) return EndAsTheOwnerDid();
      forward()->EndWrites();
      Fetch();
    });
  }

  void OnWriteDone(bool ok) override {
    ClientMoved(piece_bytes_);
    ok ? Fetch() : End(absl::CancelledError("the export was cancelled"));
  }

 private:
  absl::Status AuthorizeAndRoute(grpc::ByteBuffer* bytes) {
    const absl::StatusOr<Scope> scope = invocation().Authorize();
    if (!scope.ok()) return scope.status();
    CALIBRANT_RETURN_IF_ERROR(invocation().Parse(bytes, &request_));
    CALIBRANT_RETURN_IF_ERROR(scope->Check(request_.stream_id()));
    CALIBRANT_RETURN_IF_ERROR(Begin());
    return RouteTo(request_.stream_id());
  }

  void Fetch() {
    if (forward()) {
      return forward()->Read(&bytes_, [this](bool ok) { ok ? Send() : EndAsTheOwnerDid(); });
    }
    piece_.Clear();
    service().ExportPiece(
        request_, &exporter_, &piece_,
        invocation().Then([this](absl::Status status) { Fetched(std::move(status)); }));
  }

  void Fetched(absl::Status status) {
    if (status.ok()) status = Serialize(piece_, &bytes_);
    if (!status.ok() || piece_.data().empty()) return End(status);
    Send();
  }

  void Send() {
    piece_bytes_ = bytes_.Length();
    AwaitClient();
    StartWrite(&bytes_);
  }

  v1::ExportStreamRequest request_;
  std::shared_ptr<Exporter> exporter_;
  v1::ExportStreamResponse piece_;
  grpc::ByteBuffer bytes_;
  size_t piece_bytes_ = 0;
};

class ImportReactor : public TransferReactor<grpc::ServerReadReactor<grpc::ByteBuffer>> {
 public:
  using TransferReactor::TransferReactor;

  void Start(grpc::ByteBuffer* answer) {
    answer_ = answer;
    const absl::StatusOr<Scope> scope = invocation().Authorize();
    if (!scope.ok()) return End(scope.status());
    scope_ = *scope;
    ReadUnless(Begin());
  }

  void OnReadDone(bool ok) override {
    if (!ok) return Complete();
    if (const absl::Status status = ParseAndRoutePiece(); !status.ok()) return End(status);
    ClientMoved(piece_.data().size());
    if (forward()) {
      return forward()->Write(
          piece_, [this](bool sent) { sent ? ReadUnless(absl::OkStatus()) : EndAsTheOwnerDid(); });
    }
    service().ImportPiece(piece_, &importer_, invocation().Then([this](const absl::Status& status) {
      ReadUnless(status);
    }));
  }

 private:
  void ReadUnless(const absl::Status& failure) {
    if (!failure.ok()) return End(failure);
    AwaitClient();
    StartRead(&bytes_);
  }

  absl::Status ParseAndRoutePiece() {
    CALIBRANT_RETURN_IF_ERROR(invocation().Parse(&bytes_, &piece_));
    if (!stream_id_) {
      CALIBRANT_RETURN_IF_ERROR(scope_.Check(piece_.stream_id()));
      stream_id_ = piece_.stream_id();
      CALIBRANT_RETURN_IF_ERROR(RouteTo(*stream_id_));
    }
    // Only the id that was authorised goes any further.
    piece_.set_stream_id(*stream_id_);
    return absl::OkStatus();
  }

  void Complete() {
    ClientMoved(0);
    if (invocation().context()->IsCancelled()) {
      return End(absl::CancelledError("the import was cancelled"));
    }
    if (!stream_id_) return End(Refusal(v1::REASON_INVALID_EXPORT, "the import has no message"));
    if (forward()) {
      forward()->EndWrites();
      return forward()->Read(answer_, [this](bool /*ok*/) { EndAsTheOwnerDid(); });
    }
    service().FinishImport(std::move(importer_), &stream_,
                           invocation().Then([this](const absl::Status& status) {
                             End(status.ok() ? Serialize(stream_, answer_) : status);
                           }));
  }

  Scope scope_;
  std::optional<std::string> stream_id_;
  grpc::ByteBuffer bytes_;
  v1::ImportStreamRequest piece_;
  std::shared_ptr<Importer> importer_;
  v1::Stream stream_;
  grpc::ByteBuffer* answer_ = nullptr;
};

}  // namespace

grpc::ServerWriteReactor<grpc::ByteBuffer>* StartExport(const GrpcInvocation& invocation,
                                                        const Router* router, TransferWatch* watch,
                                                        grpc::ByteBuffer* request) {
  auto* reactor = new ExportReactor(invocation, router, watch);
  reactor->Start(request);
  return reactor;
}

grpc::ServerReadReactor<grpc::ByteBuffer>* StartImport(const GrpcInvocation& invocation,
                                                       const Router* router, TransferWatch* watch,
                                                       grpc::ByteBuffer* answer) {
  auto* reactor = new ImportReactor(invocation, router, watch);
  reactor->Start(answer);
  return reactor;
}

}  // namespace calibrant::server
