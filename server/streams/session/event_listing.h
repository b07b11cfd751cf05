// One page of ListEvents, filled a slice at a time so that the stream's calls go on between them.

#ifndef CALIBRANT_SERVER_STREAMS_SESSION_EVENT_LISTING_H_
#define CALIBRANT_SERVER_STREAMS_SESSION_EVENT_LISTING_H_

#include <cstddef>
#include <cstdint>
#include <optional>

#include "absl/status/status.h"
#include "calibrant/v1/inspect.pb.h"
#include "core/inspect.h"
#include "server/streams/session/session.h"

namespace calibrant::server {

class EventListing {
 public:
  // Both must outlive this. A page token is good only for the stream with this `owner`.
  EventListing(const v1::ListEventsRequest& request, uint64_t owner,
               v1::ListEventsResponse* response)
      : request_(request), owner_(owner), response_(*response) {}

  absl::Status ReadRequest(const Limits& limits);
  absl::Status AddSlice(const Session& session);
  bool done() const { return done_; }

 private:
  absl::Status AddById(const Session& session);
  absl::Status Add(const Session& session, const RememberedEvent& event);
  absl::Status AddInputs(const Session& session, const EventRecord& record,
                         v1::LoggedEvent* logged);
  bool IsFull() const;

  const v1::ListEventsRequest& request_;
  const uint64_t owner_;
  v1::ListEventsResponse& response_;
  size_t page_size_ = 0;
  std::optional<Micros> since_;
  uint64_t next_ = 0;
  std::optional<uint64_t> end_;
  size_t looks_ = 0;
  size_t bytes_ = 0;
  bool done_ = false;
  core::Inputs inputs_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_SESSION_EVENT_LISTING_H_
