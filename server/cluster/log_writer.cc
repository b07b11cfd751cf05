#include "server/cluster/log_writer.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <thread>

#include "absl/cleanup/cleanup.h"
#include "server/cluster/owners.h"
#include "server/cluster/reminder.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

using std::chrono::steady_clock;

// Long enough for Kafka to notice a dead broker and choose other leaders.
constexpr auto kTransactionTimeout = std::chrono::milliseconds(20'000);
constexpr auto kCommitPatience = std::chrono::seconds(30);
constexpr auto kTimeToGiveUp = std::chrono::seconds(5);
constexpr auto kPauseAfterAbort = std::chrono::milliseconds(50);

// librdkafka advises waiting out the transaction's own time-out, and no other.
constexpr int kRestOfTransaction = -1;

// Calls again for as long as the error is a retriable one and there is time.
KafkaError Persist(steady_clock::time_point give_up,
                   const std::function<rd_kafka_error_t*()>& call) {
  KafkaError error(call());
  while (error && rd_kafka_error_is_retriable(error.get()) != 0 && steady_clock::now() < give_up) {
    std::this_thread::sleep_for(kPauseAfterAbort);
    error.reset(call());
  }
  return error;
}

ClientSpec ProducerSpec(const ClusterOptions& options, int32_t partition) {
  ClientSpec spec;
  spec.defaults = {{"transaction.timeout.ms", std::to_string(kTransactionTimeout.count())},
                   {"retry.backoff.ms", "5"},
                   {"linger.ms", "1"},
                   {"compression.codec", "lz4"},
                   {"queue.buffering.max.messages", "1000000"}};
  spec.required = {{"transactional.id", options.name + "-" + std::to_string(partition)},
                   {"enable.idempotence", "true"},
                   {"acks", "all"},
                   {"delivery.report.only.error", "false"}};
  return spec;
}

}  // namespace

absl::Status LogWriter::CheckSettings(const ClusterOptions& options) {
  return NewKafkaClient(options, ProducerSpec(options, 0)).status();
}

LogWriter::LogWriter(const ClusterOptions& options, int32_t partition, Credentials credentials,
                     ClusterCounters& counters, Alarm& alarm)
    : topic_name_(options.name),
      address_(options.advertise),
      partition_(partition),
      credentials_(std::move(credentials)),
      counters_(counters),
      alarm_(alarm) {}

absl::StatusOr<std::unique_ptr<LogWriter>> LogWriter::TakeOver(
    const ClusterOptions& options, int32_t partition, Credentials credentials,
    ClusterCounters& counters, Alarm& alarm, const std::function<bool()>& cancelled) {
  std::unique_ptr<LogWriter> writer(
      new LogWriter(options, partition, std::move(credentials), counters, alarm));
  ClientSpec spec = ProducerSpec(options, partition);
  spec.prepare = [&](rd_kafka_conf_t* conf) {
    rd_kafka_conf_set_opaque(conf, &writer->delivered_);
    rd_kafka_conf_set_dr_msg_cb(conf,
                                [](rd_kafka_t*, const rd_kafka_message_t* message, void* opaque) {
                                  int64_t& delivered = *static_cast<int64_t*>(opaque);
                                  if (message->err == RD_KAFKA_RESP_ERR_NO_ERROR)
                                    delivered = std::max(delivered, message->offset + 1);
                                });
  };
  auto client = NewKafkaClient(options, spec);
  if (!client.ok()) return client.status();
  writer->client_ = *std::move(client);
  writer->topic_.reset(rd_kafka_topic_new(writer->client_.get(), options.name.c_str(), nullptr));
  if (!writer->topic_)
    return KafkaFailure("open the topic", rd_kafka_err2str(rd_kafka_last_error()));

  // With no broker connected yet, librdkafka would wait half a second before it looked again.
  const rd_kafka_metadata_t* metadata = nullptr;
  if (rd_kafka_metadata(writer->client_.get(), 0, writer->topic_.get(), &metadata, 500) ==
      RD_KAFKA_RESP_ERR_NO_ERROR) {
    rd_kafka_metadata_destroy(metadata);
  }
  Reminder reminder;
  while (!cancelled()) {
    const KafkaError error(rd_kafka_init_transactions(writer->client_.get(), 200));
    if (!error) return writer;
    if (rd_kafka_error_is_retriable(error.get()) == 0) {
      return KafkaFailure("take the transactional id", rd_kafka_error_string(error.get()));
    }
    rd_kafka_poll(writer->client_.get(), 0);
    // librdkafka tells only its debug log that there is no coordinator.
    if (reminder.Due()) {
      spdlog::warn(
          "partition {} has waited {} s for Kafka's transaction coordinator: check that "
          "the topic __transaction_state has leaders, and that there are as many brokers "
          "as transaction.state.log.replication.factor",
          partition, reminder.seconds());
    }
  }
  return KafkaFailure("take the transactional id", "the partition has left this node");
}

absl::Status LogWriter::Commit(const std::vector<LogRecord>& records) {
  const auto start = steady_clock::now();
  give_up_ = start + kCommitPatience;
  alarm_ = give_up_ + kTimeToGiveUp;
  const absl::Cleanup disarm = [this] { alarm_ = steady_clock::time_point::max(); };
  while (true) {
    // Asked for each attempt, since every rebalance begins a generation that outdates the last.
    const GroupMetadata group = credentials_();
    if (!group) return KafkaFailure("commit", "the partition is no longer assigned to this node");
    KafkaError error = Attempt(records, group);
    if (!error) break;
    if (rd_kafka_error_txn_requires_abort(error.get()) == 0 || steady_clock::now() >= give_up_) {
      return KafkaFailure("commit", rd_kafka_error_string(error.get()));
    }
    spdlog::debug("partition {} aborts a transaction: {}", partition_,
                  rd_kafka_error_string(error.get()));
    ++counters_.aborts;
    error = Persist(give_up_,
                    [&] { return rd_kafka_abort_transaction(client_.get(), kRestOfTransaction); });
    if (error) return KafkaFailure("abort a transaction", rd_kafka_error_string(error.get()));
    std::this_thread::sleep_for(kPauseAfterAbort);
  }
  rd_kafka_poll(client_.get(), 0);  // Background errors must not pile up.
  if (!records.empty()) position_ = delivered_;
  for (const LogRecord& record : records)
    counters_.committed_bytes += record.bytes() - sizeof record;
  ++counters_.commits;
  counters_.commit_micros +=
      std::chrono::duration_cast<std::chrono::microseconds>(steady_clock::now() - start).count();
  return absl::OkStatus();
}

KafkaError LogWriter::Attempt(const std::vector<LogRecord>& records, const GroupMetadata& group) {
  rd_kafka_t* const client = client_.get();
  if (KafkaError error{rd_kafka_begin_transaction(client)}) return error;
  for (const LogRecord& record : records) {
    const rd_kafka_resp_err_t refused = Produce(topic_.get(), client, partition_, record.key,
                                                record.value ? &*record.value : nullptr);
    if (refused == RD_KAFKA_RESP_ERR_NO_ERROR) continue;
    // The transaction has failed already, and committing it can only report why.
    if (refused == RD_KAFKA_RESP_ERR__STATE || refused == RD_KAFKA_RESP_ERR__FATAL) {
      if (KafkaError error{rd_kafka_commit_transaction(client, kRestOfTransaction)}) return error;
    }
    return KafkaError(rd_kafka_error_new(refused, "%s", rd_kafka_err2str(refused)));
  }

  // Sending an offset makes the group's coordinator refuse a former member,
  // whom the transactional id alone would favour for having initialised last.
  const KafkaPartitions offsets(rd_kafka_topic_partition_list_new(1));
  rd_kafka_topic_partition_t* offset =
      rd_kafka_topic_partition_list_add(offsets.get(), topic_name_.c_str(), partition_);
  const std::string claim = NewClaim(address_);
  offset->offset = position_;
  offset->metadata = rd_kafka_mem_malloc(client, claim.size());  // The list frees it.
  offset->metadata_size = claim.copy(static_cast<char*>(offset->metadata), claim.size());
  KafkaError error = Persist(give_up_, [&] {
    return rd_kafka_send_offsets_to_transaction(client, offsets.get(), group.get(),
                                                kRestOfTransaction);
  });
  if (error) return error;
  return Persist(give_up_, [&] { return rd_kafka_commit_transaction(client, kRestOfTransaction); });
}

}  // namespace calibrant::server
