// What became of a call's rows, and how each kind of response says so.

#ifndef CALIBRANT_SERVER_STREAMS_SESSION_RESULTS_H_
#define CALIBRANT_SERVER_STREAMS_SESSION_RESULTS_H_

#include "absl/container/inlined_vector.h"
#include "absl/status/status.h"
#include "calibrant/v1/events.pb.h"
#include "server/streams/session/rows.h"

namespace calibrant::server {

struct Results {
  struct Answer {
    v1::RowResult result;
    double probability;
    double mean_probability;
    bool calibrated;
  };

  absl::InlinedVector<Answer, 1> events;
  absl::InlinedVector<v1::RowResult, 1> outcomes;
};

// A single call whose row was not applied is refused; a batch says so row by row.
absl::Status Respond(const Rows& rows, const Results& results, v1::PredictResponse* response);
absl::Status Respond(const Rows& rows, const Results& results, v1::ObserveResponse* response);
absl::Status Respond(const Rows& rows, const Results& results, v1::DiscardResponse* response);
absl::Status Respond(const Rows& rows, const Results& results, v1::BatchPredictResponse* response);
absl::Status Respond(const Rows& rows, const Results& results, v1::BatchObserveResponse* response);
absl::Status Respond(const Rows& rows, const Results& results, v1::BackfillResponse* response);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_SESSION_RESULTS_H_
