#include "server/exchange/outbox.h"

#include <google/protobuf/io/coded_stream.h>

#include <utility>

#include "server/exchange/parcel.h"

namespace calibrant::server {

void Outbox::Add(const google::protobuf::MessageLite& item) {
  using google::protobuf::io::CodedOutputStream;
  const size_t size = item.ByteSizeLong();
  const size_t framed = 1 + CodedOutputStream::VarintSize64(size) + size;
  if (messages_.empty() || messages_.back().items == kMostCallsInMessage ||
      messages_.back().bytes.size() + framed > kSafeMessageBytes) {
    messages_.emplace_back();
  }
  Message& message = messages_.back();
  message.bytes.resize(message.bytes.size() + framed);
  auto* out = reinterpret_cast<uint8_t*>(message.bytes.data() + message.bytes.size() - framed);
  *out++ = kItemKey;
  item.SerializeWithCachedSizesToArray(CodedOutputStream::WriteVarint64ToArray(size, out));
  ++message.items;
  ++items_;
  bytes_ += framed;
}

std::string Outbox::Take() {
  Message message = std::move(messages_.front());
  messages_.pop_front();
  items_ -= message.items;
  bytes_ -= message.bytes.size();
  return std::move(message.bytes);
}

}  // namespace calibrant::server
