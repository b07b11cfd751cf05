#include "server/cluster/log_record.h"

#include "server/common/refusal.h"
#include "server/streams/base/format.h"

namespace calibrant::server {

LogRecord LogRecord::From(const Batch::Change& change) {
  LogRecord record;
  record.key = NumberKey(change.table.owner);
  record.key.append(1, static_cast<char>(change.table.kind)).append(change.key);
  if (change.value) {
    record.value.emplace().reserve(1 + change.value->size());
    record.value->append(1, static_cast<char>(kFormatVersion)).append(*change.value);
  }
  return record;
}

absl::Status LogRecord::AddTo(Batch* batch) const {
  constexpr size_t kOwnerBytes = sizeof(uint64_t);
  if (key.size() <= kOwnerBytes || (value && (value->empty() || value->front() == 0))) {
    return Damaged("a message of the topic");
  }
  if (value && static_cast<uint8_t>(value->front()) > kFormatVersion) {
    return Refusal(v1::REASON_FORMAT_TOO_NEW,
                   "a later release has written to the topic: upgrade this node");
  }
  const std::string_view bytes = key;
  const Table table = {*ParseNumberKey(bytes.substr(0, kOwnerBytes)),
                       static_cast<TableKind>(bytes[kOwnerBytes])};
  if (value) {
    batch->Put(table, bytes.substr(kOwnerBytes + 1), std::string_view(*value).substr(1));
  } else {
    batch->Delete(table, bytes.substr(kOwnerBytes + 1));
  }
  return absl::OkStatus();
}

}  // namespace calibrant::server
