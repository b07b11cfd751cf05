// Owning handles for librdkafka's C API, and the clients that a node makes.

#ifndef CALIBRANT_SERVER_CLUSTER_KAFKA_H_
#define CALIBRANT_SERVER_CLUSTER_KAFKA_H_

#include <librdkafka/rdkafka.h>

#include <chrono>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <thread>

#include "absl/status/statusor.h"
#include "server/cluster/options.h"

namespace calibrant::server {

template <typename Type, void (*kDestroy)(Type*)>
struct KafkaDeleter {
  void operator()(Type* object) const { kDestroy(object); }
};
template <typename Type, void (*kDestroy)(Type*)>
using KafkaHandle = std::unique_ptr<Type, KafkaDeleter<Type, kDestroy>>;

using KafkaClient = KafkaHandle<rd_kafka_t, rd_kafka_destroy>;
using KafkaError = KafkaHandle<rd_kafka_error_t, rd_kafka_error_destroy>;
using KafkaEvent = KafkaHandle<rd_kafka_event_t, rd_kafka_event_destroy>;
using KafkaMessage = KafkaHandle<rd_kafka_message_t, rd_kafka_message_destroy>;
using KafkaQueue = KafkaHandle<rd_kafka_queue_t, rd_kafka_queue_destroy>;
using KafkaTopic = KafkaHandle<rd_kafka_topic_t, rd_kafka_topic_destroy>;
using KafkaPartitions =
    KafkaHandle<rd_kafka_topic_partition_list_t, rd_kafka_topic_partition_list_destroy>;
using GroupMetadata =
    KafkaHandle<rd_kafka_consumer_group_metadata_t, rd_kafka_consumer_group_metadata_destroy>;

// Twice the largest record, which leaves room for its key and for Kafka's own framing.
inline constexpr int kKafkaMessageBytes = 2 << 20;

// How long a broker may take to answer before it is taken for dead. librdkafka's own minute would
// outlast the clients' retries whenever one vanishes without closing its connections.
inline constexpr std::chrono::milliseconds kKafkaTimeout(5'000);

struct ClientSpec {
  rd_kafka_type_t type = RD_KAFKA_PRODUCER;
  KafkaSettings defaults;  // The operator's settings override these.
  KafkaSettings required;  // Safety rests on these, so the operator's may not contradict them.
  std::function<void(rd_kafka_conf_t*)> prepare;
};

absl::StatusOr<KafkaClient> NewKafkaClient(const ClusterOptions& options, const ClientSpec& spec);

// Says that librdkafka's threads may be running until the process ends, so that it then exits
// without destroying the globals that they use.
void SkipExitHandlers();

// Lets a thread that is stuck in a call to Kafka run on. It must own all that it uses.
void Abandon(std::thread thread);

// How long the group waits for a silent node: `session.timeout.ms`.
std::chrono::milliseconds SessionTimeout(const ClusterOptions& options);

// REASON_STORAGE_UNAVAILABLE, saying that Kafka did not let us do `action`.
absl::Status KafkaFailure(std::string_view action, std::string_view cause);

// The same, but PERMISSION_DENIED if the error is for want of an ACL, which waiting will not mend.
absl::Status KafkaFailure(std::string_view action, rd_kafka_resp_err_t error);

// Why a request to `brokers` gave `error`, from what the client has met in the background. A
// refused login or certificate is FAILED_PRECONDITION.
absl::Status WhyUnreachable(rd_kafka_t* client, const std::string& brokers,
                            rd_kafka_resp_err_t error);

// Sends a request of the admin API through `send`, and waits for its result.
absl::StatusOr<KafkaEvent> AskKafka(
    rd_kafka_t* client, std::string_view action,
    const std::function<void(const rd_kafka_AdminOptions_t*, rd_kafka_queue_t*)>& send);

// Queues a copy of one message, waiting for room if need be. No `value` makes a tombstone.
rd_kafka_resp_err_t Produce(rd_kafka_topic_t* topic, rd_kafka_t* producer, int32_t partition,
                            std::string_view key, const std::string* value);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_KAFKA_H_
