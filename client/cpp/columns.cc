#include "client/cpp/columns.h"

#include <limits>
#include <map>
#include <optional>
#include <string>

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

absl::Status CheckNumbers(const std::string& name, const v1::NumberColumn& column, int rows) {
  if (!column.absent().empty()) {
    CALIBRANT_TRY(CheckSize(name + ".absent", column.absent_size(), rows));
  } else if (column.values().empty()) {
    return absl::OkStatus();
  }
  return CheckSize(name, column.values_size(), rows);
}

template <typename Field>
void CopyRows(const Field& from, int begin, int end, Field* to) {
  if (!from.empty()) to->Add(from.begin() + begin, from.begin() + end);
}

void CopyRows(const v1::NumberColumn& from, int begin, int end, v1::NumberColumn* to) {
  CopyRows(from.values(), begin, end, to->mutable_values());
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
}

void CopyRows(const v1::OutcomeColumns& from, int begin, int end, v1::OutcomeColumns* to) {
  CopyRows(from.event_ids(), begin, end, to->mutable_event_ids());
  if (from.has_outcomes()) CopyRows(from.outcomes(), begin, end, to->mutable_outcomes());
  if (from.has_weights()) CopyRows(from.weights(), begin, end, to->mutable_weights());
}

template <typename Request>
Request ForSameStream(const Request& whole) {
  Request piece;
  piece.set_stream_id(whole.stream_id());
  return piece;
}

void Append(std::optional<double> value, v1::NumberColumn* column) {
  column->add_values(value.value_or(0));
  column->add_absent(!value);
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

v1::EventColumns ToColumns(std::span<const Event> events) {
  v1::EventColumns columns;
  for (const Event& event : events) {
    columns.add_event_ids(event.event_id);
    Append(event.score, columns.mutable_scores());
  }
  Transpose(events, &Event::attributes, std::string(), columns.mutable_attributes());
  Transpose(events, &Event::features, std::numeric_limits<double>::quiet_NaN(),
            columns.mutable_features());
  return columns;
}

v1::OutcomeColumns ToColumns(std::span<const Outcome> outcomes) {
  v1::OutcomeColumns columns;
  for (const Outcome& outcome : outcomes) {
    columns.add_event_ids(outcome.event_id);
    Append(outcome.outcome, columns.mutable_outcomes());
    Append(outcome.weight, columns.mutable_weights());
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
  return CheckNumbers("scores", events.scores(), rows);
}

absl::Status CheckRows(const v1::OutcomeColumns& outcomes, int rows) {
  CALIBRANT_TRY(CheckSize("outcomes.event_ids", outcomes.event_ids_size(), rows));
  CALIBRANT_TRY(CheckNumbers("outcomes", outcomes.outcomes(), rows));
  return CheckNumbers("weights", outcomes.weights(), rows);
}

v1::BatchPredictRequest Slice(const v1::BatchPredictRequest& whole, int begin, int end) {
  v1::BatchPredictRequest piece = ForSameStream(whole);
  CopyRows(whole.events(), begin, end, piece.mutable_events());
  return piece;
}

v1::BatchObserveRequest Slice(const v1::BatchObserveRequest& whole, int begin, int end) {
  v1::BatchObserveRequest piece = ForSameStream(whole);
  CopyRows(whole.outcomes(), begin, end, piece.mutable_outcomes());
  return piece;
}

v1::BackfillRequest Slice(const v1::BackfillRequest& whole, int begin, int end) {
  v1::BackfillRequest piece = ForSameStream(whole);
  CopyRows(whole.events(), begin, end, piece.mutable_events());
  CopyRows(whole.outcomes(), begin, end, piece.mutable_outcomes());
  return piece;
}

v1::DiscardRequest Slice(const v1::DiscardRequest& whole, int begin, int end) {
  v1::DiscardRequest piece = ForSameStream(whole);
  CopyRows(whole.event_ids(), begin, end, piece.mutable_event_ids());
  return piece;
}

}  // namespace calibrant::client
