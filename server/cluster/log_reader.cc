#include "server/cluster/log_reader.h"

#include <utility>

namespace calibrant::server {

absl::StatusOr<std::unique_ptr<LogReader>> LogReader::Open(const ClusterOptions& options,
                                                           const std::string& topic,
                                                           int32_t partition, int64_t offset) {
  ClientSpec spec;
  spec.type = RD_KAFKA_CONSUMER;
  spec.defaults = {{"fetch.wait.max.ms", "20"},
                   {"fetch.error.backoff.ms", "100"},
                   {"check.crcs", "true"},
                   {"queued.max.messages.kbytes", "32768"},
                   {"queued.min.messages", "1000000"}};
  spec.required = {{"isolation.level", "read_committed"},
                   {"enable.partition.eof", "true"},
                   {"enable.auto.offset.store", "false"},
                   {"auto.commit.enable", "false"},
                   {"auto.offset.reset", "error"}};
  auto client = NewKafkaClient(options, spec);
  if (!client.ok()) return client.status();
  KafkaTopic handle(rd_kafka_topic_new(client->get(), topic.c_str(), nullptr));
  if (!handle || rd_kafka_consume_start(handle.get(), partition,
                                        offset == 0 ? RD_KAFKA_OFFSET_BEGINNING : offset) != 0) {
    return KafkaFailure("read " + topic, rd_kafka_err2str(rd_kafka_last_error()));
  }
  return std::unique_ptr<LogReader>(
      new LogReader(*std::move(client), std::move(handle), partition, offset));
}

LogReader::LogReader(KafkaClient client, KafkaTopic topic, int32_t partition, int64_t offset)
    : client_(std::move(client)),
      topic_(std::move(topic)),
      partition_(partition),
      position_(offset) {}

LogReader::~LogReader() { rd_kafka_consume_stop(topic_.get(), partition_); }

absl::StatusOr<std::optional<LogRecord>> LogReader::Next() {
  const KafkaMessage message(rd_kafka_consume(topic_.get(), partition_, 100));
  at_end_ = message && message->err == RD_KAFKA_RESP_ERR__PARTITION_EOF;
  if (!message || at_end_) {
    rd_kafka_poll(client_.get(), 0);
    return std::nullopt;
  }
  if (message->err == RD_KAFKA_RESP_ERR__AUTO_OFFSET_RESET) {
    return absl::OutOfRangeError(rd_kafka_message_errstr(message.get()));
  }
  if (message->err != RD_KAFKA_RESP_ERR_NO_ERROR) {
    const std::string action = std::string("read ") + rd_kafka_topic_name(topic_.get());
    return message->err == RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED
               ? KafkaFailure(action, message->err)
               : KafkaFailure(action, rd_kafka_message_errstr(message.get()));
  }
  position_ = message->offset + 1;
  LogRecord record;
  if (message->key != nullptr)
    record.key.assign(static_cast<const char*>(message->key), message->key_len);
  if (message->payload != nullptr) {
    record.value.emplace(static_cast<const char*>(message->payload), message->len);
  }
  return record;
}

}  // namespace calibrant::server
