#include "server/rpc/grpc_invocation.h"

#include <google/protobuf/io/coded_stream.h>
#include <grpcpp/impl/codegen/proto_utils.h>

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

std::optional<std::string_view> GrpcInvocation::Header(const char* name) const {
  const auto& metadata = context_->client_metadata();
  const auto entry = metadata.find(name);
  if (entry == metadata.end()) return std::nullopt;
  return std::string_view(entry->second.data(), entry->second.size());
}

absl::Status GrpcInvocation::Parse(grpc::ByteBuffer* bytes,
                                   google::protobuf::Message* request) const {
  CALIBRANT_RETURN_IF_ERROR(CheckSize(bytes->Length()));
  if (Deserialize(bytes, request)) return absl::OkStatus();
  return Refusal(v1::REASON_INVALID_VALUE,
                 absl::StrCat("the message is not a valid ", request->GetTypeName(),
                              ": it is malformed, or a string in it is not UTF-8"));
}

grpc::Status GrpcInvocation::Conclude(const absl::Status& status, uint64_t rows) const {
  Record(status, rows);
  if (status.ok()) return grpc::Status::OK;
  if (const std::string reason = ReasonNameOf(status); !reason.empty()) {
    context_->AddTrailingMetadata(kReasonTrailer, reason);
  }
  return {static_cast<grpc::StatusCode>(status.code()), FitForTrailer(MessageOf(status))};
}

absl::Status Serialize(const google::protobuf::Message& message, grpc::ByteBuffer* bytes) {
  bytes->Clear();
  bool owned = false;
  if (Wire::Serialize(message, bytes, &owned).ok()) return absl::OkStatus();
  return absl::InternalError("a message cannot be serialised");
}

grpc::ByteBuffer BufferOf(const std::string& bytes) {
  const grpc::Slice slice(bytes);
  return {&slice, 1};
}

bool Deserialize(grpc::ByteBuffer* bytes, google::protobuf::Message* message) {
  return Wire::Deserialize(bytes, message).ok();
}

std::optional<std::string> LeadingStreamId(grpc::ByteBuffer* bytes) {
  constexpr uint32_t kTagOfFirstString = 0x0A;
  constexpr uint32_t kLongestId = 4 << 10;
  grpc::ProtoBufferReader reader(bytes);
  google::protobuf::io::CodedInputStream input(&reader);
  uint32_t size = 0;
  std::string id;
  if (input.ReadTag() != kTagOfFirstString || !input.ReadVarint32(&size) || size > kLongestId ||
      !input.ReadString(&id, static_cast<int>(size))) {
    return std::nullopt;
  }
  return id;
}

}  // namespace calibrant::server
