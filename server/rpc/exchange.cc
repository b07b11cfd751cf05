#include "server/rpc/exchange.h"

#include <grpcpp/impl/codegen/proto_utils.h>
#include <spdlog/spdlog.h>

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

absl::StatusOr<Scope> Exchange::Authorize() const {
  const Reloadable<Tokens>* tokens = method_.guard->tokens();
  if (tokens == nullptr) return Scope{};
  const auto& metadata = context_->client_metadata();
  std::string_view header;
  if (const auto entry = metadata.find("authorization"); entry != metadata.end()) {
    header = {entry->second.data(), entry->second.size()};
  }
  return tokens->Get()->Authorize(header, method_.role);
}

absl::Status Exchange::Parse(grpc::ByteBuffer* bytes, google::protobuf::Message* request) const {
  if (bytes->Length() > method_.max_message_bytes) {
    return Refusal(
        v1::REASON_MESSAGE_LIMIT,
        absl::StrCat("the message has ", bytes->Length(), " bytes and the limit is ",
                     method_.max_message_bytes, "; send less, or raise --max-message-bytes"));
  }
  if (Wire::Deserialize(bytes, request).ok()) return absl::OkStatus();
  return Refusal(v1::REASON_INVALID_VALUE,
                 absl::StrCat("the message is not a valid ", request->GetTypeName(),
                              ": it is malformed, or a string in it is not UTF-8"));
}

absl::Status Exchange::Serialize(const google::protobuf::Message& response,
                                 grpc::ByteBuffer* bytes) {
  bytes->Clear();
  bool owned = false;
  if (Wire::Serialize(response, bytes, &owned).ok()) return absl::OkStatus();
  return absl::InternalError("the response cannot be serialised");
}

grpc::Status Exchange::Conclude(const absl::Status& status, uint64_t rows) const {
  const v1::Reason reason = status.ok() ? v1::REASON_UNSPECIFIED : ReasonOf(status);
  method_.metrics->Record(status.code(), reason, std::chrono::steady_clock::now() - start_, rows);
  if (status.ok()) return grpc::Status::OK;

  if (reason != v1::REASON_UNSPECIFIED) {
    constexpr std::string_view kPrefix = "REASON_";
    context_->AddTrailingMetadata("calibrant-reason",
                                  v1::Reason_Name(reason).substr(kPrefix.size()));
  }
  // A refusal is the caller's business, and a fault is the operator's.
  const auto level = absl::IsInternal(status) ? spdlog::level::err : spdlog::level::debug;
  if (spdlog::should_log(level)) {
    spdlog::log(level, "a call from {} failed: {}", context_->peer(), MessageOf(status));
  }
  return {static_cast<grpc::StatusCode>(status.code()), FitForTrailer(MessageOf(status))};
}

}  // namespace calibrant::server
