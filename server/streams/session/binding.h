// A request's rows as the events that a forecaster takes.

#ifndef CALIBRANT_SERVER_STREAMS_SESSION_BINDING_H_
#define CALIBRANT_SERVER_STREAMS_SESSION_BINDING_H_

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "calibrant/storage/v1/records.pb.h"
#include "core/forecaster.h"
#include "server/common/refusal.h"
#include "server/streams/session/rows.h"

namespace calibrant::server {

inline constexpr double kNoNumber = std::numeric_limits<double>::quiet_NaN();

// A report names only so many, and a journal entry must stay small.
inline constexpr int kMostIgnoredNamesInOneCall = 64;

inline bool IsPresent(std::string_view value) { return !value.empty(); }
inline bool IsPresent(double value) { return !std::isnan(value); }

// Puts a request's columns in the order that the forecaster expects.
template <typename Value>
class Binding {
 public:
  Binding(const NamedValues<Value>& given, const std::vector<std::string>& wanted, Value missing)
      : given_(given), row_(wanted.size(), missing) {
    for (size_t column = 0; column < given.names.size(); ++column) {
      const auto found = std::ranges::find(wanted, given.names[column]);
      if (found == wanted.end()) {
        ignored_.push_back({column, 0});
      } else {
        used_.push_back({column, static_cast<size_t>(found - wanted.begin())});
      }
    }
  }

  std::span<const Value> Row(size_t row) {
    for (const auto& [column, slot] : used_) row_[slot] = given_.at(row, column);
    return row_;
  }

  void CountIgnored(size_t row) {
    for (auto& [column, count] : ignored_) count += IsPresent(given_.at(row, column)) ? 1 : 0;
  }

  void AddIgnored(storage::v1::Tally* tally) const {
    for (const auto& [column, count] : ignored_) {
      if (count == 0 || tally->ignored_names_size() >= kMostIgnoredNamesInOneCall) continue;
      v1::NamedCount* name = tally->add_ignored_names();
      name->set_name(std::string(given_.names[column]));
      name->set_count(count);
    }
  }

 private:
  const NamedValues<Value>& given_;
  absl::InlinedVector<Value, 12> row_;
  absl::InlinedVector<std::pair<size_t, size_t>, 12> used_;
  absl::InlinedVector<std::pair<size_t, uint64_t>, 2> ignored_;
};

class EventBinding {
 public:
  // Both must outlive this.
  EventBinding(const Rows& rows, const core::Forecaster& forecaster)
      : rows_(rows),
        forecaster_(forecaster),
        attributes_(rows.attributes, forecaster.attribute_names(), {}),
        features_(rows.features, forecaster.feature_names(), kNoNumber) {}

  // It lives until the next call.
  core::Event EventAt(size_t row) {
    const double score = rows_.events[row].score;
    return {.score = IsPresent(score) ? std::optional(score) : std::nullopt,
            .attributes = attributes_.Row(row),
            .features = features_.Row(row)};
  }

  // Refuses an event that is not among the contexts which the stream declares.
  absl::Status Check(size_t row) {
    const absl::Status status = forecaster_.Check(EventAt(row));
    if (status.ok()) return absl::OkStatus();
    return Refusal(v1::REASON_UNKNOWN_CONTEXT,
                   rows_.Place("attributes", row) + ": " + MessageOf(status));
  }

  // Counts the row against the names that the forecaster does not use, and then gives the counts.
  void CountIgnored(size_t row) {
    attributes_.CountIgnored(row);
    features_.CountIgnored(row);
  }
  void AddIgnored(storage::v1::Tally* tally) const {
    attributes_.AddIgnored(tally);
    features_.AddIgnored(tally);
  }

 private:
  const Rows& rows_;
  const core::Forecaster& forecaster_;
  Binding<std::string_view> attributes_;
  Binding<double> features_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_SESSION_BINDING_H_
