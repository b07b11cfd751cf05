// A change to the store, as one Kafka message.
//
// The key is the owner (64 bits, big-endian), the table's letter and the record's key. The value is
// one byte of format version and the record's value. A deletion has no value, so that compaction
// removes the key.

#ifndef CALIBRANT_SERVER_CLUSTER_LOG_RECORD_H_
#define CALIBRANT_SERVER_CLUSTER_LOG_RECORD_H_

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "server/storage/batch.h"

namespace calibrant::server {

struct LogRecord {
  static LogRecord From(const Batch::Change& change);

  // Adds the change to `batch`, which then points into this record.
  absl::Status AddTo(Batch* batch) const;

  size_t bytes() const { return sizeof *this + key.size() + (value ? value->size() : 0); }

  std::string key;
  std::optional<std::string> value;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_LOG_RECORD_H_
