// The limit on a stream's expiry queues, each of which costs every one of its calls a little.

#ifndef CALIBRANT_SERVER_STREAMS_CATALOG_QUEUE_LIMIT_H_
#define CALIBRANT_SERVER_STREAMS_CATALOG_QUEUE_LIMIT_H_

#include "absl/status/status.h"
#include "server/streams/session/session.h"

namespace calibrant::server {

// Refuses a new window well before the stream's export would be refused.
absl::Status CheckChangeOfWindow(const Session& session, const v1::StreamConfig& config);

absl::Status CheckImportedQueues(const Session& session);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_CATALOG_QUEUE_LIMIT_H_
