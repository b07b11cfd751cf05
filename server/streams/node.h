// One server's share of all streams. A single server has one partition, and owns it.
// Every method is thread-safe.

#ifndef CALIBRANT_SERVER_STREAMS_NODE_H_
#define CALIBRANT_SERVER_STREAMS_NODE_H_

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "server/streams/stream_service.h"

namespace calibrant::server {

// Where a partition's streams are served.
struct Route {
  // Set if that is here. Hold it until the call is done, and longer than an Exporter or an
  // Importer. It may be dropped on any thread, and refuses calls once the partition has left.
  std::shared_ptr<StreamService> local;
  // Otherwise the advertised address of the node that is believed to own the partition.
  std::string owner;
};

class Node {
 public:
  virtual ~Node() = default;

  virtual uint32_t partition_count() const = 0;
  virtual uint32_t PartitionOf(std::string_view stream_id) const = 0;

  // REASON_MOVING while the partition has no known owner, or is being restored here.
  virtual absl::StatusOr<Route> RouteTo(uint32_t partition) const = 0;

  // As StreamService's, over the partitions served here.
  virtual std::vector<std::shared_ptr<const StreamSummary>> Summaries() = 0;
  virtual ServiceStats Stats() const = 0;
  virtual absl::Status Health() const = 0;

  // Stops serving. A node of a cluster hands its partitions over, and can still route afterwards.
  virtual void Stop() = 0;
};

// The store of `service` must outlive the node, and the node every Route that it gave.
std::unique_ptr<Node> NewSingleNode(std::unique_ptr<StreamService> service);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_NODE_H_
