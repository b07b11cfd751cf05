// The rules for events: what is new, a repeat, a conflict, unknown or too late.

#ifndef CALIBRANT_SERVER_STREAMS_SESSION_APPLY_H_
#define CALIBRANT_SERVER_STREAMS_SESSION_APPLY_H_

#include "absl/status/status.h"
#include "server/streams/base/environment.h"
#include "server/streams/session/results.h"
#include "server/streams/session/rows.h"
#include "server/streams/session/session.h"

namespace calibrant::server {

struct Moment {
  Micros now = 0;      // The server's clock.
  Micros reached = 0;  // How far events have aged by it, which in a grace period is less.
  const std::atomic<uint64_t>* live_calls = nullptr;  // That are queued on the stream.
};

// How far time has come for a stream between its calls.
Horizon HorizonOf(const Session& session, Moment moment);

// Applies the rows in order and commits them. A refusal leaves the session as it was; a failure
// may leave it uncommitted.
absl::Status ApplyRows(const Environment& env, const Rows& rows, Moment moment, Session& session,
                       Results* results);

// The same, but the caller commits.
absl::Status StageRows(const Environment& env, const Rows& rows, Moment moment, Session& session,
                       Results* results);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_SESSION_APPLY_H_
