// Checking batches, and cutting them into pieces.

#ifndef CALIBRANT_CLIENT_CPP_COLUMNS_H_
#define CALIBRANT_CLIENT_CPP_COLUMNS_H_

#include "absl/status/status.h"
#include "calibrant/v1/events.pb.h"

namespace calibrant::client {

// Checks that every column has `rows` rows, as Slice needs.
absl::Status CheckRows(const v1::EventColumns& events, int rows);
absl::Status CheckRows(const v1::OutcomeColumns& outcomes, int rows);

// The request for the rows from `begin` up to `end`.
v1::BatchPredictRequest Slice(const v1::BatchPredictRequest& whole, int begin, int end);
v1::BatchObserveRequest Slice(const v1::BatchObserveRequest& whole, int begin, int end);
v1::BackfillRequest Slice(const v1::BackfillRequest& whole, int begin, int end);
v1::DiscardRequest Slice(const v1::DiscardRequest& whole, int begin, int end);

}  // namespace calibrant::client

#endif  // CALIBRANT_CLIENT_CPP_COLUMNS_H_
