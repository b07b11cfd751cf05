// How long expiry waits after downtime, so that callers can send what they could not deliver.
//
// After a start or an import, time stands still for a stream's events until the stream has been
// served for its `expiry_grace`. Earlier starts count towards that: no event waits longer than the
// grace, in time served, after it is due. So however often a server restarts, events expire.

#ifndef CALIBRANT_SERVER_STREAMS_CATALOG_GRACE_H_
#define CALIBRANT_SERVER_STREAMS_CATALOG_GRACE_H_

#include <memory>
#include <mutex>
#include <vector>

#include "absl/status/status.h"
#include "server/streams/base/environment.h"

namespace calibrant::server {

// A time throughout which the streams of a store were served.
struct ServedSpan {
  Micros start = 0;
  Micros end = 0;
};

// That of one stream. In each method `length` is its `expiry_grace`.
class Grace {
 public:
  // None, for a stream that has missed nothing.
  Grace() = default;
  // The stream has been here since `created_at`. The `earlier` spans are in order.
  Grace(Micros resumed_at, Micros created_at,
        std::shared_ptr<const std::vector<ServedSpan>> earlier = nullptr);

  // The time that events have reached by `now`, or -1 if every one must wait.
  Micros Reached(Micros now, Micros length) const;
  // When they reach `time`.
  Micros WhenReached(Micros time, Micros length) const;

 private:
  bool applies_ = false;
  Micros resumed_at_ = 0;
  Micros created_at_ = 0;
  std::shared_ptr<const std::vector<ServedSpan>> earlier_;
};

// The spans of one store. Every method is thread-safe.
class Uptime {
 public:
  // Reads the earlier spans, and begins one.
  absl::Status Resume(StoreView& view, Micros now);

  Grace GraceOf(Micros created_at) const;

  // Stores that the present span reaches to `now`, if that is much more than is stored. A span that
  // is stored too short only makes events wait longer, so this is needed only while some do.
  absl::Status Extend(Store& store, Micros now);

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<const std::vector<ServedSpan>> earlier_;
  std::vector<std::string> unused_keys_;
  ServedSpan present_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_CATALOG_GRACE_H_
