// ListStreams over every partition, wherever it is.

#ifndef CALIBRANT_SERVER_RPC_LISTING_H_
#define CALIBRANT_SERVER_RPC_LISTING_H_

#include <functional>

#include "server/rpc/router.h"

namespace calibrant::server {

// Fails if any partition does not answer, and so never gives a list with a gap. The arguments must
// live until `done` is called.
void ListEverywhere(const Router& router, Invocation* invocation,
                    const v1::ListStreamsRequest& request, v1::ListStreamsResponse* response,
                    std::function<void(absl::Status)> done);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_LISTING_H_
