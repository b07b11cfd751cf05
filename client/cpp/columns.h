// Building batches, checking them, and cutting them into pieces.

#ifndef CALIBRANT_CLIENT_CPP_COLUMNS_H_
#define CALIBRANT_CLIENT_CPP_COLUMNS_H_

#include <cstdint>
#include <optional>
#include <span>

#include "absl/status/status.h"
#include "absl/time/time.h"
#include "calibrant/v1/events.pb.h"
#include "calibrant/v1/inspect.pb.h"

namespace calibrant::client {

// Adds a row to a column.
void Append(std::optional<double> value, v1::NumberColumn* column);
void Append(std::optional<absl::Time> time, v1::TimeColumn* column);

// Checks that every column has `rows` rows, as Slice needs.
absl::Status CheckRows(const v1::EventColumns& events, int rows);
absl::Status CheckRows(const v1::OutcomeColumns& outcomes, int rows);
absl::Status CheckOrder(std::span<const uint32_t> events_before, int events, int outcomes);

// The request for the rows from `begin` up to `end`. With `events_before`, each event and each
// outcome is a row, in the order in which they are applied.
v1::BatchPredictRequest Slice(const v1::BatchPredictRequest& whole, int begin, int end);
v1::BatchPreviewRequest Slice(const v1::BatchPreviewRequest& whole, int begin, int end);
v1::BatchObserveRequest Slice(const v1::BatchObserveRequest& whole, int begin, int end);
v1::BackfillRequest Slice(const v1::BackfillRequest& whole, int begin, int end);
v1::DiscardRequest Slice(const v1::DiscardRequest& whole, int begin, int end);

}  // namespace calibrant::client

#endif  // CALIBRANT_CLIENT_CPP_COLUMNS_H_
