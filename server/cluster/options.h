// The settings of a node of a cluster.

#ifndef CALIBRANT_SERVER_CLUSTER_OPTIONS_H_
#define CALIBRANT_SERVER_CLUSTER_OPTIONS_H_

#include <cstdint>
#include <map>
#include <string>

namespace calibrant::server {

using KafkaSettings = std::map<std::string, std::string>;

struct ClusterOptions {
  std::string brokers;
  // Where other nodes reach this one: HOST:PORT.
  std::string advertise;
  // Names the topic of changes and the consumer group, and begins the name of the topic
  // "<name>-layout" and of every transactional id.
  std::string name = "calibrant";
  // Fixed when the topics are created.
  uint32_t partitions = 12;
  // For new topics. 0 is three, or the number of brokers if that is less.
  uint32_t replication = 0;
  // librdkafka's own, for every client, such as those of TLS and SASL.
  KafkaSettings client_settings;
  // Kafka's own, for a new topic of changes.
  KafkaSettings topic_settings;
  // Holds a cache for each partition. If empty, the caches are in memory.
  std::string data_directory;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_OPTIONS_H_
