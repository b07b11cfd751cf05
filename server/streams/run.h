// Single calls of one stream that take one turn together.

#ifndef CALIBRANT_SERVER_STREAMS_RUN_H_
#define CALIBRANT_SERVER_STREAMS_RUN_H_

#include <chrono>
#include <functional>
#include <span>
#include <vector>

#include "absl/status/status.h"
#include "calibrant/v1/exchange.pb.h"

namespace calibrant::server {

struct SingleCall {
  v1::ExchangeCall* request = nullptr;  // It has one of its three requests.
  v1::ExchangeAnswer* answer = nullptr;
  // As in Call.
  std::chrono::system_clock::time_point deadline = std::chrono::system_clock::time_point::max();
  absl::Status status;  // Unless it is OK, `answer` means nothing.
};

// Empty if the call has no request.
inline const std::string& StreamOf(const v1::ExchangeCall& call) {
  if (call.has_observe()) return call.observe().stream_id();
  return call.has_discard() ? call.discard().stream_id() : call.predict().stream_id();
}

// How many events or outcomes the call carries.
inline size_t RowCountOf(const v1::ExchangeCall& call) {
  return call.has_discard() ? call.discard().event_ids_size() : 1;
}

// The callbacks run on any thread.
struct Run {
  std::vector<SingleCall*> calls;  // At least one. Each must live until it is answered.
  // Whether a small run on an idle stream may use the caller's thread.
  bool may_run_here = false;
  // Gets every call once, a group at a time, when its result is as safe as the sync level asks.
  std::function<void(std::span<SingleCall* const>)> answered;
  // A run that begins after this comes after these calls. Those that do not wait for the store
  // have been answered by then.
  std::function<void()> applied;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_RUN_H_
