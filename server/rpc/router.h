// Decides where a call runs: here, or on the node that owns its stream. Thread-safe.

#ifndef CALIBRANT_SERVER_RPC_ROUTER_H_
#define CALIBRANT_SERVER_RPC_ROUTER_H_

#include <cstdint>
#include <memory>

#include "absl/status/statusor.h"
#include "server/rpc/invocation.h"
#include "server/rpc/peers.h"
#include "server/streams/node.h"

namespace calibrant::server {

// Exactly one is set.
struct Destination {
  std::shared_ptr<StreamService> local;
  std::shared_ptr<Peer> peer;
};

class Router {
 public:
  Router(const Node* node, Peers* peers, uint64_t max_calls_per_peer)
      : node_(node), peers_(peers), max_calls_per_peer_(max_calls_per_peer) {}

  // A call is forwarded at most once, so that nodes which disagree cannot pass it round for ever.
  absl::StatusOr<Destination> ToPartition(const Invocation& invocation, uint32_t partition) const;

  absl::StatusOr<Destination> ToStream(const Invocation& invocation,
                                       std::string_view stream_id) const {
    return ToPartition(invocation, node_->PartitionOf(stream_id));
  }

  uint32_t partition_count() const { return node_->partition_count(); }

 private:
  const Node* node_;
  Peers* peers_;
  uint64_t max_calls_per_peer_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_ROUTER_H_
