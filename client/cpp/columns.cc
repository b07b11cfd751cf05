#include "client/cpp/columns.h"

#include <algorithm>
#include <limits>
#include <map>
#include <optional>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "calibrant/client.h"
#include "client/cpp/status.h"

namespace calibrant::client {
namespace {

absl::Status CheckSize(const std::string& name, int size, int rows) {
  if (size == rows) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("column ", name, " has ", size, " rows, but the batch has ", rows));
}

// A column may be left out whole, and so may its flags.
absl::Status CheckOptional(const std::string& name, int values, int flags, int rows) {
  if (flags > 0) CALIBRANT_TRY(CheckSize(name + ".absent", flags, rows));
  return values == 0 && flags == 0 ? absl::OkStatus() : CheckSize(name, values, rows);
}

absl::Status CheckNumbers(const std::string& name, const v1::NumberColumn& column, int rows) {
  return CheckOptional(name, column.values_size(), column.absent_size(), rows);
}

absl::Status CheckTimes(const std::string& name, const v1::TimeColumn& column, int rows) {
  return CheckOptional(name, column.unix_micros_size(), column.absent_size(), rows);
}

template <typename Field>
void CopyRows(const Field& from, int begin, int end, Field* to) {
  if (!from.empty()) to->Add(from.begin() + begin, from.begin() + end);
}

void CopyRows(const v1::NumberColumn& from, int begin, int end, v1::NumberColumn* to) {
  CopyRows(from.values(), begin, end, to->mutable_values());
  CopyRows(from.absent(), begin, end, to->mutable_absent());
}

void CopyRows(const v1::TimeColumn& from, int begin, int end, v1::TimeColumn* to) {
  CopyRows(from.unix_micros(), begin, end, to->mutable_unix_micros());
  CopyRows(from.absent(), begin, end, to->mutable_absent());
}

template <typename Columns>
void CopyNamedColumns(const Columns& from, int begin, int end, Columns* to) {
  for (const auto& column : from) {
    auto* piece = to->Add();
    piece->set_name(column.name());
    CopyRows(column.values(), begin, end, piece->mutable_values());
  }
}

void CopyRows(const v1::EventColumns& from, int begin, int end, v1::EventColumns* to) {
  CopyRows(from.event_ids(), begin, end, to->mutable_event_ids());
  if (from.has_scores()) CopyRows(from.scores(), begin, end, to->mutable_scores());
  CopyNamedColumns(from.attributes(), begin, end, to->mutable_attributes());
  CopyNamedColumns(from.features(), begin, end, to->mutable_features());
  if (from.has_times()) CopyRows(from.times(), begin, end, to->mutable_times());
  if (from.has_due_times()) CopyRows(from.due_times(), begin, end, to->mutable_due_times());
}

void CopyRows(const v1::OutcomeColumns& from, int begin, int end, v1::OutcomeColumns* to) {
  CopyRows(from.event_ids(), begin, end, to->mutable_event_ids());
  if (from.has_outcomes()) CopyRows(from.outcomes(), begin, end, to->mutable_outcomes());
  if (from.has_weights()) CopyRows(from.weights(), begin, end, to->mutable_weights());
  if (from.has_times()) CopyRows(from.times(), begin, end, to->mutable_times());
}

template <typename Request>
Request ForSameStream(const Request& whole) {
  Request piece;
  piece.set_stream_id(whole.stream_id());
  return piece;
}

// How many of a request's first `rows` rows are outcomes.
int OutcomesAmong(const v1::BackfillRequest& request, int rows) {
  const auto& before = request.events_before();
  const auto is_among = [&](const uint32_t& events) {
    return events + (&events - before.data()) < rows;
  };
  return std::partition_point(before.begin(), before.end(), is_among) - before.begin();
}

template <typename Row>
bool AnyHas(std::span<const Row> rows, std::optional<absl::Time> Row::* time) {
  return std::ranges::any_of(rows, [&](const Row& row) { return (row.*time).has_value(); });
}

// One column for each name that any event has, with `absent` for the events that lack it.
template <typename Value, typename Columns>
void Transpose(std::span<const Event> events, std::map<std::string, Value> Event::* values,
               const Value& absent, Columns* columns) {
  std::map<std::string, typename Columns::value_type*> by_name;
  for (size_t row = 0; row < events.size(); ++row) {
    for (const auto& [name, value] : events[row].*values) {
      auto*& column = by_name[name];
      if (column == nullptr) {
        column = columns->Add();
        column->set_name(name);
        for (size_t i = 0; i < events.size(); ++i) column->add_values(absent);
      }
      column->set_values(row, value);
    }
  }
}

}  // namespace

void Append(std::optional<double> value, v1::NumberColumn* column) {
  column->add_values(value.value_or(0));
  column->add_absent(!value);
}

void Append(std::optional<absl::Time> time, v1::TimeColumn* column) {
  column->add_unix_micros(time ? absl::ToUnixMicros(*time) : 0);
  column->add_absent(!time);
}

v1::EventColumns ToColumns(std::span<const Event> events) {
  v1::EventColumns columns;
  const bool timed = AnyHas(events, &Event::time);
  const bool due = AnyHas(events, &Event::due_time);
  for (const Event& event : events) {
    columns.add_event_ids(event.event_id);
    Append(event.score, columns.mutable_scores());
    if (timed) Append(event.time, columns.mutable_times());
    if (due) Append(event.due_time, columns.mutable_due_times());
  }
  Transpose(events, &Event::attributes, std::string(), columns.mutable_attributes());
  Transpose(events, &Event::features, std::numeric_limits<double>::quiet_NaN(),
            columns.mutable_features());
  return columns;
}

v1::OutcomeColumns ToColumns(std::span<const Outcome> outcomes) {
  v1::OutcomeColumns columns;
  const bool timed = AnyHas(outcomes, &Outcome::time);
  for (const Outcome& outcome : outcomes) {
    columns.add_event_ids(outcome.event_id);
    Append(outcome.outcome, columns.mutable_outcomes());
    Append(outcome.weight, columns.mutable_weights());
    if (timed) Append(outcome.time, columns.mutable_times());
  }
  return columns;
}

absl::Status CheckRows(const v1::EventColumns& events, int rows) {
  for (const v1::AttributeColumn& column : events.attributes()) {
    CALIBRANT_TRY(CheckSize(column.name(), column.values_size(), rows));
  }
  for (const v1::FeatureColumn& column : events.features()) {
    CALIBRANT_TRY(CheckSize(column.name(), column.values_size(), rows));
  }
  CALIBRANT_TRY(CheckTimes("times", events.times(), rows));
  CALIBRANT_TRY(CheckTimes("due_times", events.due_times(), rows));
  return CheckNumbers("scores", events.scores(), rows);
}

absl::Status CheckRows(const v1::OutcomeColumns& outcomes, int rows) {
  CALIBRANT_TRY(CheckSize("outcomes.event_ids", outcomes.event_ids_size(), rows));
  CALIBRANT_TRY(CheckNumbers("outcomes", outcomes.outcomes(), rows));
  CALIBRANT_TRY(CheckTimes("outcomes.times", outcomes.times(), rows));
  return CheckNumbers("weights", outcomes.weights(), rows);
}

absl::Status CheckOrder(std::span<const uint32_t> events_before, int events, int outcomes) {
  CALIBRANT_TRY(CheckSize("events_before", events_before.size(), outcomes));
  if (events_before.empty() || (std::ranges::is_sorted(events_before) &&
                                std::cmp_less_equal(events_before.back(), events))) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      absl::StrCat("events_before must never fall, nor pass the batch's ", events, " events"));
}

v1::BatchPredictRequest Slice(const v1::BatchPredictRequest& whole, int begin, int end) {
  v1::BatchPredictRequest piece = ForSameStream(whole);
  CopyRows(whole.events(), begin, end, piece.mutable_events());
  return piece;
}

v1::BatchPreviewRequest Slice(const v1::BatchPreviewRequest& whole, int begin, int end) {
  v1::BatchPreviewRequest piece = ForSameStream(whole);
  CopyRows(whole.events(), begin, end, piece.mutable_events());
  return piece;
}

v1::BatchObserveRequest Slice(const v1::BatchObserveRequest& whole, int begin, int end) {
  v1::BatchObserveRequest piece = ForSameStream(whole);
  piece.set_correct(whole.correct());
  CopyRows(whole.outcomes(), begin, end, piece.mutable_outcomes());
  return piece;
}

v1::BackfillRequest Slice(const v1::BackfillRequest& whole, int begin, int end) {
  v1::BackfillRequest piece = ForSameStream(whole);
  if (whole.events_before().empty()) {
    CopyRows(whole.events(), begin, end, piece.mutable_events());
    if (whole.has_outcomes()) CopyRows(whole.outcomes(), begin, end, piece.mutable_outcomes());
    return piece;
  }
  const int first = OutcomesAmong(whole, begin);
  const int last = OutcomesAmong(whole, end);
  const int first_event = begin - first;
  if (first_event < end - last) {
    CopyRows(whole.events(), first_event, end - last, piece.mutable_events());
  }
  if (first < last) CopyRows(whole.outcomes(), first, last, piece.mutable_outcomes());
  for (int i = first; i < last; ++i) piece.add_events_before(whole.events_before(i) - first_event);
  return piece;
}

v1::DiscardRequest Slice(const v1::DiscardRequest& whole, int begin, int end) {
  v1::DiscardRequest piece = ForSameStream(whole);
  CopyRows(whole.event_ids(), begin, end, piece.mutable_event_ids());
  if (whole.has_time()) *piece.mutable_time() = whole.time();
  return piece;
}

}  // namespace calibrant::client
