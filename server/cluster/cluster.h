// A node of a cluster, whose streams are spread by hash over the partitions of a Kafka topic.
//
// Kafka's consumer group says who owns a partition. The owner writes every change to it in
// transactions, and keeps a local store as a cache. docs/cluster.md gives the whole design.

#ifndef CALIBRANT_SERVER_CLUSTER_CLUSTER_H_
#define CALIBRANT_SERVER_CLUSTER_CLUSTER_H_

#include <memory>

#include "absl/status/statusor.h"
#include "server/cluster/options.h"
#include "server/streams/node.h"
#include "server/streams/options.h"

namespace calibrant::server {

// Creates or checks the topics, then joins the group in the background. Fails with one line that
// names the cause if the settings are wrong, the topics are unsafe or of another layout, or Kafka
// does not answer within 30 seconds.
absl::StatusOr<std::unique_ptr<Node>> JoinCluster(ClusterOptions cluster, ServiceOptions service);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_CLUSTER_H_
