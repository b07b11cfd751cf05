// The transactional producer of one partition. Not thread-safe.

#ifndef CALIBRANT_SERVER_CLUSTER_LOG_WRITER_H_
#define CALIBRANT_SERVER_CLUSTER_LOG_WRITER_H_

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/cluster/counters.h"
#include "server/cluster/kafka.h"
#include "server/cluster/log_record.h"

namespace calibrant::server {

class LogWriter {
 public:
  // Gives the group's present metadata while the partition is assigned here, and null after.
  using Credentials = std::function<GroupMetadata()>;

  // The time by which the commit under way should have ended, or the end of time if there is none.
  // Another thread must watch it: librdkafka can wait for the group's coordinator for ever.
  using Alarm = std::atomic<std::chrono::steady_clock::time_point>;

  // Takes the partition's transactional id, which fences whoever had it and settles their last
  // transaction. Tries until `cancelled`.
  static absl::StatusOr<std::unique_ptr<LogWriter>> TakeOver(
      const ClusterOptions& options, int32_t partition, Credentials credentials,
      ClusterCounters& counters, Alarm& alarm, const std::function<bool()>& cancelled);

  // Whether the settings allow such a producer. It takes no id.
  static absl::Status CheckSettings(const ClusterOptions& options);

  // Writes the records, if any, in one transaction that also proves membership of the group and
  // claims the partition.
  // After an error it is not known whether they were written, and the writer is of no further use.
  absl::Status Commit(const std::vector<LogRecord>& records);

  // The offset after the last record committed.
  int64_t position() const { return position_; }

 private:
  LogWriter(const ClusterOptions& options, int32_t partition, Credentials credentials,
            ClusterCounters& counters, Alarm& alarm);

  KafkaError Attempt(const std::vector<LogRecord>& records, const GroupMetadata& group);

  const std::string topic_name_;
  const std::string address_;
  const int32_t partition_;
  const Credentials credentials_;
  ClusterCounters& counters_;
  Alarm& alarm_;
  int64_t position_ = 0;
  int64_t delivered_ = 0;  // The same, for a transaction that may yet be aborted.
  std::chrono::steady_clock::time_point give_up_;
  KafkaClient client_;
  KafkaTopic topic_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_LOG_WRITER_H_
