#include "server/rpc/router.h"

#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"
#include "server/rpc/forward.h"

namespace calibrant::server {

absl::StatusOr<Destination> Router::ToPartition(const Invocation& invocation,
                                                uint32_t partition) const {
  absl::StatusOr<Route> route = node_->RouteTo(partition);
  if (!route.ok()) return route.status();
  if (route->local != nullptr) return Destination{std::move(route->local), nullptr};
  if (invocation.Header(kForwardedHeader)) {
    return Refusal(v1::REASON_MOVING,
                   absl::StrCat("partition ", partition, " is moving; retry with the same ids"));
  }
  std::shared_ptr<Peer> peer = peers_->Get(route->owner);
  if (peer->open_calls >= max_calls_per_peer_) {
    return Refusal(v1::REASON_OVERLOADED,
                   absl::StrCat(max_calls_per_peer_, " calls are waiting for ", route->owner,
                                ", which is the limit (--max-queued-calls): retry after a pause"));
  }
  return Destination{nullptr, std::move(peer)};
}

}  // namespace calibrant::server
