// Reads the committed messages of one partition in order, outside any consumer group.

#ifndef CALIBRANT_SERVER_CLUSTER_LOG_READER_H_
#define CALIBRANT_SERVER_CLUSTER_LOG_READER_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "server/cluster/kafka.h"
#include "server/cluster/log_record.h"

namespace calibrant::server {

class LogReader {
 public:
  // From the beginning, if `offset` is 0.
  static absl::StatusOr<std::unique_ptr<LogReader>> Open(const ClusterOptions& options,
                                                         const std::string& topic,
                                                         int32_t partition, int64_t offset);
  ~LogReader();

  // The next message, or nothing if none comes within a tenth of a second. Gives OUT_OF_RANGE if
  // the log does not have the offset asked for.
  absl::StatusOr<std::optional<LogRecord>> Next();

  // The offset after the last message given.
  int64_t position() const { return position_; }
  // Whether the last call of Next met the end of the log.
  bool at_end() const { return at_end_; }

 private:
  LogReader(KafkaClient client, KafkaTopic topic, int32_t partition, int64_t offset);

  KafkaClient client_;
  KafkaTopic topic_;
  int32_t partition_;
  int64_t position_;
  bool at_end_ = false;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_LOG_READER_H_
