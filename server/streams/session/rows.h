// Validated requests in one form, so that single calls, batches and Backfill share all their logic.

#ifndef CALIBRANT_SERVER_STREAMS_SESSION_ROWS_H_
#define CALIBRANT_SERVER_STREAMS_SESSION_ROWS_H_

#include <algorithm>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "absl/status/status.h"
#include "calibrant/v1/events.pb.h"
#include "calibrant/v1/inspect.pb.h"
#include "server/common/limits.h"
#include "server/streams/base/format.h"

namespace calibrant::server {

// Values by name and row. A single call's fit without an allocation.
template <typename Value>
struct NamedValues {
  absl::InlinedVector<std::string_view, 12> names;
  absl::InlinedVector<Value, 12> values;  // Row by row.

  const Value& at(size_t row, size_t column) const { return values[row * names.size() + column]; }
};

struct EventRow {
  std::string_view id;
  bool id_is_made_up = false;
  double score = 0;  // NaN if absent.
  // A hash of the content that is present, whatever the order of its names.
  uint64_t fingerprint = 0;
  std::optional<Micros> time = {};
  std::optional<Micros> due = {};
};

struct OutcomeRow {
  enum class Action : uint8_t { kObserve, kDiscard, kNothing };

  std::string_view id;
  Action action = Action::kObserve;
  double outcome = 0;
  std::optional<double> weight = {};
  std::optional<Micros> time = {};
};

// Applied as event 0, outcome 0, event 1, and so on, or as `events_before` says; either list may be
// empty. It points into the request, which must outlive it.
struct Rows {
  absl::InlinedVector<EventRow, 1> events;
  NamedValues<std::string_view> attributes;  // Empty if absent.
  NamedValues<double> features;              // NaN if absent.
  absl::InlinedVector<OutcomeRow, 1> outcomes;
  std::span<const uint32_t> events_before;  // Empty, or one for each outcome.
  bool is_discard = false;
  std::optional<Micros> discard_time;  // Which counts even with no rows.
  bool corrects = false;               // Outcomes replace earlier ones.
  bool is_batch = false;
  bool is_backfill = false;
  std::vector<char> made_up_ids;

  size_t size() const { return std::max(events.size(), outcomes.size()); }

  // How many of the events are applied before this outcome.
  size_t EventsBefore(size_t outcome) const {
    return events_before.empty() ? std::min(outcome + 1, events.size()) : events_before[outcome];
  }

  // Such as "score" for a single call and "score in row 3" for a batch.
  std::string Place(std::string_view field, size_t row) const;
};

// Each fills an empty `rows`, or refuses the request with the field, the row and the value.
absl::Status ReadRows(const v1::PredictRequest& request, const Limits& limits, Rows* rows);
absl::Status ReadRows(const v1::ObserveRequest& request, const Limits& limits, Rows* rows);
absl::Status ReadRows(const v1::DiscardRequest& request, const Limits& limits, Rows* rows);
absl::Status ReadRows(const v1::BatchPredictRequest& request, const Limits& limits, Rows* rows);
absl::Status ReadRows(const v1::BatchObserveRequest& request, const Limits& limits, Rows* rows);
absl::Status ReadRows(const v1::BackfillRequest& request, const Limits& limits, Rows* rows);
absl::Status ReadRows(const v1::PreviewRequest& request, const Limits& limits, Rows* rows);
absl::Status ReadRows(const v1::BatchPreviewRequest& request, const Limits& limits, Rows* rows);

// Leaves `time` alone unless the field is `given`.
absl::Status ReadTime(const char* field, bool given, const google::protobuf::Timestamp& timestamp,
                      std::optional<Micros>* time);

// The refusal of `text`, which stands at `place` and is longer than the limit.
absl::Status TextTooLong(std::string_view place, std::string_view text, const Limits& limits);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_SESSION_ROWS_H_
