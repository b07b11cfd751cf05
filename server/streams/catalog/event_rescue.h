// Keeps a stream's learning and those of its remembered events that can be read, and forgets the
// others as if they had expired. The old index is not read.

#ifndef CALIBRANT_SERVER_STREAMS_CATALOG_EVENT_RESCUE_H_
#define CALIBRANT_SERVER_STREAMS_CATALOG_EVENT_RESCUE_H_

#include <cstdint>

#include "absl/status/statusor.h"
#include "server/streams/session/session.h"

namespace calibrant::server {

// Damage if the others disagree with the stream's counts, as fates from another time would.
absl::StatusOr<uint64_t> CountUnreadableEvents(Session& session);

// Writes the stream to the store of `target` as one checkpoint. The session is of no use
// afterwards.
absl::Status RewriteWithReadableEvents(Session& session, uint64_t id_key, uint64_t owner,
                                       Environment& target);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_CATALOG_EVENT_RESCUE_H_
