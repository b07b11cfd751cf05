// A cluster's two topics: the changes, and the one record that says how they are laid out.

#ifndef CALIBRANT_SERVER_CLUSTER_TOPICS_H_
#define CALIBRANT_SERVER_CLUSTER_TOPICS_H_

#include <chrono>
#include <cstdint>
#include <string_view>

#include "absl/status/statusor.h"
#include "server/cluster/kafka.h"

namespace calibrant::server {

// What the first release gave its topics. A broker cannot be mended in so short a time.
inline constexpr std::chrono::milliseconds kFormerDeleteRetention = std::chrono::hours(1);

struct TopicFacts {
  // Tells this cluster from another, or from an earlier one of the same name.
  uint64_t cluster_id = 0;
  // How long compaction keeps a deletion, and so how far behind a cache may be.
  std::chrono::milliseconds delete_retention{};
};

// Creates the topics with safe settings, or checks those that exist.
absl::StatusOr<TopicFacts> PrepareTopics(const ClusterOptions& options, rd_kafka_t* admin);

// The hash is part of the stored format.
uint32_t PartitionOfStream(std::string_view stream_id, uint32_t partitions);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_TOPICS_H_
