// Reads and changes the settings of a Kafka topic.

#ifndef CALIBRANT_SERVER_CLUSTER_TOPIC_SETTINGS_H_
#define CALIBRANT_SERVER_CLUSTER_TOPIC_SETTINGS_H_

#include <string>

#include "absl/status/statusor.h"
#include "server/cluster/kafka.h"

namespace calibrant::server {

struct TopicSettings {
  KafkaSettings all;
  KafkaSettings own;  // Those set on the topic, and not taken from the brokers.
};

absl::StatusOr<TopicSettings> ReadTopicSettings(rd_kafka_t* admin, const std::string& name);

// Replaces all the topic's own settings, since librdkafka before 2.2 cannot change just one.
absl::Status ReplaceTopicSettings(rd_kafka_t* admin, const std::string& name,
                                  const KafkaSettings& own);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_TOPIC_SETTINGS_H_
