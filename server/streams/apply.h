// The rules for events: what is new, a repeat, a conflict, unknown or too late.

#ifndef CALIBRANT_SERVER_STREAMS_APPLY_H_
#define CALIBRANT_SERVER_STREAMS_APPLY_H_

#include "absl/status/status.h"
#include "server/streams/environment.h"
#include "server/streams/results.h"
#include "server/streams/rows.h"
#include "server/streams/session.h"

namespace calibrant::server {

struct Moment {
  Micros now = 0;
  // Events whose deadline is this or earlier have expired, whether or not they are forgotten yet.
  // It is `now`, except during a grace period.
  Micros expired_through = 0;
};

// Applies the rows in order and commits them. A refusal leaves the session as it was; a failure
// may leave it uncommitted.
absl::Status ApplyRows(const Environment& env, const Rows& rows, Moment moment, Session& session,
                       Results* results);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_APPLY_H_
