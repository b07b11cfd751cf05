// A node of a cluster, whose streams are spread by hash over the partitions of a Kafka topic.
//
// Kafka's consumer group says who owns a partition. The owner writes every change to it in
// transactions, and keeps a local store as a cache. docs/cluster.md says what users can rely on.
//
// A node that is assigned a partition takes its transactional id, which settles the former owner's
// last transaction and refuses its later ones. It commits a record that names itself, which marks
// the log's end, reads the log up to there into its cache, and serves. A paused node could take the
// id back, so every transaction also carries the node's membership of the group. Each commits an
// offset whose metadata is the owner's address, and an idle owner commits four in a session
// timeout.
//
//   Revoked, or SIGTERM     Finish the running calls, commit everything and let go, within 3 s.
//   The session timed out   Refuse the waiting calls, and let go at once.
//   A retriable error       Try the same step again, for up to 30 s.
//   An abortable error      Abort, and send the same records in a new transaction, likewise.
//   Any other, or fenced    Drop the partition, hand the others over, and join the group again
//                           after 0.25 s, or up to 16 s if that keeps failing.
//   Kafka is away           Take at most 16 MiB for a partition, and refuse every call after the
//                           session timeout.
//
// A deposed owner can still answer predictions for half a session timeout, answer calls that had
// committed, and refuse malformed ones. All else waits for a transaction that it cannot commit.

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
