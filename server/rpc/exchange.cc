#include "server/rpc/exchange.h"

#include <grpcpp/impl/codegen/proto_utils.h>
#include <spdlog/spdlog.h>

#include <cstring>

#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

using Wire = grpc::SerializationTraits<google::protobuf::Message>;

// Clients drop a status whose trailers pass 8 KiB, and escaping can triple a message.
std::string FitForTrailer(std::string message) {
  size_t size = 2'000;
  if (message.size() <= size) return message;
  while (size > 0 && (message[size] & 0xC0) == 0x80) --size;
  message.resize(size);
  return message + "...";
}

}  // namespace

std::optional<std::string_view> Exchange::Header(const char* name) const {
  const auto& metadata = context_->client_metadata();
  const auto entry = metadata.find(name);
  if (entry == metadata.end()) return std::nullopt;
  return std::string_view(entry->second.data(), entry->second.size());
}

absl::StatusOr<Scope> Exchange::Authorize() const {
  const Reloadable<Tokens>* tokens = method_.guard->tokens();
  if (tokens == nullptr) return Scope{};
  return tokens->Get()->Authorize(Header(kAuthorizationHeader).value_or(""), method_.role);
}

absl::Status Exchange::Parse(grpc::ByteBuffer* bytes, google::protobuf::Message* request) const {
  if (bytes->Length() > method_.max_message_bytes) {
    return Refusal(
        v1::REASON_MESSAGE_LIMIT,
        absl::StrCat("the message has ", bytes->Length(), " bytes and the limit is ",
                     method_.max_message_bytes, "; send less, or raise --max-message-bytes"));
  }
  if (Deserialize(bytes, request)) return absl::OkStatus();
  return Refusal(v1::REASON_INVALID_VALUE,
                 absl::StrCat("the message is not a valid ", request->GetTypeName(),
                              ": it is malformed, or a string in it is not UTF-8"));
}

absl::Status Exchange::Serialize(const google::protobuf::Message& message,
                                 grpc::ByteBuffer* bytes) {
  bytes->Clear();
  bool owned = false;
  if (Wire::Serialize(message, bytes, &owned).ok()) return absl::OkStatus();
  return absl::InternalError("a message cannot be serialised");
}

bool Exchange::Deserialize(grpc::ByteBuffer* bytes, google::protobuf::Message* message) {
  return Wire::Deserialize(bytes, message).ok();
}

grpc::Status Exchange::Conclude(const absl::Status& status, uint64_t rows) const {
  const v1::Reason reason = status.ok() ? v1::REASON_UNSPECIFIED : ReasonOf(status);
  if (!recorded_elsewhere_) {
    method_.metrics->Record(status.code(), reason, std::chrono::steady_clock::now() - start_, rows);
  }
  if (status.ok()) return grpc::Status::OK;

  if (reason != v1::REASON_UNSPECIFIED) {
    context_->AddTrailingMetadata(kReasonTrailer,
                                  v1::Reason_Name(reason).substr(std::strlen(kReasonPrefix)));
  }
  // A refusal is the caller's business, and a fault is the operator's.
  const auto level = absl::IsInternal(status) ? spdlog::level::err : spdlog::level::debug;
  if (spdlog::should_log(level)) {
    spdlog::log(level, "a call from {} failed: {}", context_->peer(), MessageOf(status));
  }
  return {static_cast<grpc::StatusCode>(status.code()), FitForTrailer(MessageOf(status))};
}

}  // namespace calibrant::server
