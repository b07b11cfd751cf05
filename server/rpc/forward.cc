#include "server/rpc/forward.h"

#include <grpcpp/generic/generic_stub.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

std::unique_ptr<grpc::ClientContext> ContextFor(const Invocation& invocation) {
  if (invocation.context() != nullptr) {
    return grpc::ClientContext::FromCallbackServerContext(*invocation.context());
  }
  auto context = std::make_unique<grpc::ClientContext>();
  context->set_deadline(invocation.Deadline());
  return context;
}

}  // namespace

Forward::Forward(Invocation* invocation, std::shared_ptr<Peer> peer, const std::string& partitions)
    : invocation_(invocation),
      peer_(std::move(peer)),
      is_part_(!partitions.empty()),
      context_(ContextFor(*invocation)) {
  ++peer_->open_calls;
  context_->AddMetadata(kForwardedHeader, is_part_ ? partitions : "1");
  // HTTP allows bytes in a header for which gRPC would abort the process.
  if (const auto token = invocation->Header(kAuthorizationHeader);
      token && std::ranges::all_of(*token, absl::ascii_isprint)) {
    context_->AddMetadata(kAuthorizationHeader, std::string(*token));
  }
}

Forward::~Forward() { --peer_->open_calls; }

void Forward::Unary(const google::protobuf::Message& request, grpc::ByteBuffer* answer, Done done) {
  if (absl::Status status = Serialize(request, &sent_); !status.ok()) {
    return done(std::move(status));
  }
  done_ = std::move(done);
  grpc::GenericStub(peer_->channel)
      .UnaryCall(context_.get(), invocation_->method().path, {}, &sent_, answer,
                 [this](const grpc::Status& status) { OnDone(status); });
}

void Forward::Open() {
  grpc::GenericStub(peer_->channel)
      .PrepareBidiStreamingCall(context_.get(), invocation_->method().path, {}, this);
  AddHold();
  StartCall();
}

void Forward::Write(const google::protobuf::Message& message, Step next) {
  grpc::ByteBuffer bytes;
  if (Serialize(message, &bytes).ok()) return Write(&bytes, std::move(next));
  Cancel();
  next(false);
}

void Forward::Write(grpc::ByteBuffer* bytes, Step next) {
  sent_.Swap(bytes);
  after_write_ = std::move(next);
  StartWrite(&sent_);
}

void Forward::Read(grpc::ByteBuffer* bytes, Step next) {
  after_read_ = std::move(next);
  StartRead(bytes);
}

void Forward::Close(Done done) {
  done_ = std::move(done);
  RemoveHold();
}

void Forward::OnDone(const grpc::Status& status) {
  unimplemented_ = status.error_code() == grpc::StatusCode::UNIMPLEMENTED;
  absl::Status result = Translate(status);
  invocation_->method().metrics->RecordForwarded(result.code());
  std::exchange(done_, nullptr)(std::move(result));
}

absl::Status Forward::Translate(const grpc::Status& status) const {
  const auto& trailers = context_->GetServerTrailingMetadata();
  const auto trailer = trailers.find(kReasonTrailer);
  if (status.ok() || trailer != trailers.end()) {
    if (!is_part_) invocation_->MarkRecordedElsewhere();
    if (status.ok()) return absl::OkStatus();
    v1::Reason reason{};
    const std::string name(trailer->second.data(), trailer->second.size());
    if (v1::Reason_Parse(kReasonPrefix + name, &reason)) {
      return Refusal(reason, status.error_message());
    }
    // A newer release's reason.
    return {static_cast<absl::StatusCode>(status.error_code()), status.error_message()};
  }
  if (status.error_code() == grpc::StatusCode::DEADLINE_EXCEEDED) {
    return absl::DeadlineExceededError("the deadline passed while the stream's owner had the call");
  }
  if (invocation_->context() != nullptr && invocation_->context()->IsCancelled()) {
    return absl::CancelledError("the call was cancelled");
  }
  return Refusal(v1::REASON_MOVING, absl::StrCat("the stream's owner, ", peer_->address,
                                                 ", did not answer; retry with the same ids: ",
                                                 status.error_message()));
}

}  // namespace calibrant::server
