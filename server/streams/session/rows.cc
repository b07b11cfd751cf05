#include "server/streams/session/rows.h"

#include <fmt/format.h>

#include <bit>
#include <cmath>
#include <limits>
#include <optional>
#include <utility>

#include "absl/random/random.h"
#include "server/common/refusal.h"
#include "server/streams/base/format.h"
#include "server/streams/events/event_record.h"

namespace calibrant::server {
namespace {

constexpr double kAbsent = std::numeric_limits<double>::quiet_NaN();
constexpr double kScoreSlack = 1e-6;
constexpr size_t kMadeUpIdBytes = 32;

// Seeds that keep the three kinds of content apart in a fingerprint. Part of the stored format.
constexpr uint64_t kScoreSeed = 1;
constexpr uint64_t kAttributeSeed = 2;
constexpr uint64_t kFeatureSeed = 3;

uint64_t HashNumber(double value, uint64_t seed) {
  const auto bytes = std::bit_cast<std::array<char, 8>>(value + 0.0);  // Makes -0 into 0.
  return StableHash({bytes.data(), bytes.size()}, seed);
}

absl::Status InvalidValue(const std::string& message) {
  return Refusal(v1::REASON_INVALID_VALUE, message);
}

// The end of the year 9999, which is the last that a Timestamp may have.
constexpr int64_t kLastSecond = 253'402'300'799;

// Reads one request into `rows`.
class RowReader {
 public:
  RowReader(const Limits& limits, Rows* rows) : limits_(limits), rows_(*rows) {}

  absl::Status AddEvent(std::string_view id, std::optional<double> score) {
    const size_t row = rows_.events.size();
    if (TooLong(id)) return TextTooLong(rows_.Place("event_id", row), id, limits_);
    if (id.empty() && rows_.is_backfill) {
      return InvalidValue(rows_.Place("event_id", row) + " is empty: Backfill requires ids");
    }
    if (score && !(*score >= -kScoreSlack && *score <= 1 + kScoreSlack)) {
      return InvalidValue(fmt::format("{} is {}: a score is a probability in [0, 1]",
                                      rows_.Place("score", row), *score));
    }
    rows_.events.push_back({.id = id,
                            .score = score ? std::clamp(*score, 0.0, 1.0) + 0.0 : kAbsent,
                            .fingerprint = score ? HashNumber(*score, kScoreSeed) : 0});
    return absl::OkStatus();
  }

  absl::Status AddOutcome(std::string_view id, OutcomeRow::Action action,
                          std::optional<double> outcome = {}, std::optional<double> weight = {}) {
    const size_t row = rows_.outcomes.size();
    rows_.outcomes.push_back({id, action, outcome.value_or(0) + 0.0, weight});
    if (action == OutcomeRow::Action::kNothing) return absl::OkStatus();
    if (id.empty()) return InvalidValue(rows_.Place("event_id", row) + " is empty");
    if (TooLong(id)) return TextTooLong(rows_.Place("event_id", row), id, limits_);
    if (action == OutcomeRow::Action::kDiscard) return absl::OkStatus();
    if (!outcome) {
      return InvalidValue(rows_.Place("outcome", row) + " is missing: give a number in [0, 1]");
    }
    if (!(*outcome >= 0 && *outcome <= 1)) {
      return InvalidValue(fmt::format("{} is {}: an outcome is a number in [0, 1]",
                                      rows_.Place("outcome", row), *outcome));
    }
    const double max_weight = std::min(limits_.max_weight, kMaxWeight);
    if (weight && !(*weight >= kMinWeight && *weight <= max_weight)) {
      return InvalidValue(fmt::format("{} is {}: a weight is from {} to {} (--max-weight)",
                                      rows_.Place("weight", row), *weight, kMinWeight, max_weight));
    }
    return absl::OkStatus();
  }

  absl::Status AddEvents(const v1::EventColumns& events) {
    const int size = events.event_ids_size();
    CALIBRANT_RETURN_IF_ERROR(BeginBatch(size));
    CALIBRANT_RETURN_IF_ERROR(CheckSize("scores", events.scores(), size));
    rows_.events.reserve(size);
    for (int row = 0; row < size; ++row) {
      CALIBRANT_RETURN_IF_ERROR(AddEvent(events.event_ids(row), ValueAt(events.scores(), row)));
    }
    CALIBRANT_RETURN_IF_ERROR(AddTimes("times", events.times(), rows_.events, &EventRow::time));
    CALIBRANT_RETURN_IF_ERROR(
        AddTimes("due_times", events.due_times(), rows_.events, &EventRow::due));
    CALIBRANT_RETURN_IF_ERROR(AddColumns("attribute", events.attributes(), &rows_.attributes));
    CALIBRANT_RETURN_IF_ERROR(AddColumns("feature", events.features(), &rows_.features));
    return FinishEvents();
  }

  absl::Status AddOutcomes(const v1::OutcomeColumns& outcomes) {
    const int size = outcomes.event_ids_size();
    CALIBRANT_RETURN_IF_ERROR(BeginBatch(size));
    CALIBRANT_RETURN_IF_ERROR(CheckSize("outcomes", outcomes.outcomes(), size));
    CALIBRANT_RETURN_IF_ERROR(CheckSize("weights", outcomes.weights(), size));
    rows_.outcomes.reserve(size);
    for (int row = 0; row < size; ++row) {
      const std::optional<double> outcome = ValueAt(outcomes.outcomes(), row);
      const auto action = !outcome && rows_.is_backfill ? OutcomeRow::Action::kNothing
                                                        : OutcomeRow::Action::kObserve;
      CALIBRANT_RETURN_IF_ERROR(
          AddOutcome(outcomes.event_ids(row), action, outcome, ValueAt(outcomes.weights(), row)));
    }
    return AddTimes("times", outcomes.times(), rows_.outcomes, &OutcomeRow::time);
  }

  absl::Status BeginBatch(size_t size) {
    rows_.is_batch = true;
    if (size <= limits_.max_batch_rows) return absl::OkStatus();
    return Refusal(v1::REASON_BATCH_LIMIT,
                   fmt::format("the batch has {} rows and the limit is {}: split it, or raise "
                               "--max-batch-rows",
                               size, limits_.max_batch_rows));
  }

  // Checks the attributes and features, adds them to the fingerprints, and makes up missing ids.
  absl::Status FinishEvents() {
    for (size_t column = 0; column < rows_.attributes.names.size(); ++column) {
      const std::string_view name = rows_.attributes.names[column];
      CALIBRANT_RETURN_IF_ERROR(CheckName("an attribute's name", name));
      const uint64_t seed = StableHash(name, kAttributeSeed);
      for (size_t row = 0; row < rows_.events.size(); ++row) {
        const std::string_view value = rows_.attributes.at(row, column);
        if (TooLong(value)) {
          return TextTooLong(rows_.Place("attribute " + Quoted(name), row), value, limits_);
        }
        if (!value.empty()) rows_.events[row].fingerprint += StableHash(value, seed);
      }
    }
    for (size_t column = 0; column < rows_.features.names.size(); ++column) {
      const std::string_view name = rows_.features.names[column];
      CALIBRANT_RETURN_IF_ERROR(CheckName("a feature's name", name));
      const uint64_t seed = StableHash(name, kFeatureSeed);
      for (size_t row = 0; row < rows_.events.size(); ++row) {
        const double value = rows_.features.at(row, column);
        if (std::isinf(value)) {
          return InvalidValue(fmt::format("{} is {}: a feature is finite, or NaN if missing",
                                          rows_.Place("feature " + Quoted(name), row), value));
        }
        if (!std::isnan(value)) rows_.events[row].fingerprint += HashNumber(value, seed);
      }
    }
    MakeUpIds();
    return absl::OkStatus();
  }

 private:
  bool TooLong(std::string_view text) const { return text.size() > limits_.max_text_bytes; }

  absl::Status CheckName(std::string_view place, std::string_view name) const {
    if (name.empty()) return InvalidValue(std::string(place) + " is empty");
    return TooLong(name) ? TextTooLong(place, name, limits_) : absl::OkStatus();
  }

  static absl::Status WrongSize(std::string_view column, size_t size, size_t rows) {
    return InvalidValue(
        fmt::format("{} has {} values, but event_ids has {}: every column has one for each row",
                    column, size, rows));
  }

  static absl::Status CheckSize(std::string_view name, const v1::NumberColumn& column, int rows) {
    if (column.values_size() != rows && !(column.values().empty() && column.absent().empty())) {
      return WrongSize(fmt::format("{}.values", name), column.values_size(), rows);
    }
    if (column.absent_size() != rows && !column.absent().empty()) {
      return WrongSize(fmt::format("{}.absent", name), column.absent_size(), rows);
    }
    return absl::OkStatus();
  }

  static std::optional<double> ValueAt(const v1::NumberColumn& column, int row) {
    if (column.values().empty() || (!column.absent().empty() && column.absent(row))) return {};
    return column.values(row);
  }

  template <typename List, typename Member>
  absl::Status AddTimes(std::string_view name, const v1::TimeColumn& column, List& list,
                        Member member) const {
    const auto& times = column.unix_micros();
    if (times.empty() && column.absent().empty()) return absl::OkStatus();
    if (std::cmp_not_equal(times.size(), list.size())) {
      return WrongSize(fmt::format("{}.unix_micros", name), times.size(), list.size());
    }
    if (!column.absent().empty() && column.absent_size() != times.size()) {
      return WrongSize(fmt::format("{}.absent", name), column.absent_size(), list.size());
    }
    for (int row = 0; row < times.size(); ++row) {
      if (!column.absent().empty() && column.absent(row)) continue;
      if (times[row] < 0 || times[row] / 1'000'000 > kLastSecond) {
        return InvalidValue(fmt::format("{} is {}: a time is in microseconds, from 1970 to 9999",
                                        rows_.Place(name, row), times[row]));
      }
      list[row].*member = times[row];
    }
    return absl::OkStatus();
  }

  template <typename Columns, typename Value>
  absl::Status AddColumns(const std::string& kind, const Columns& columns,
                          NamedValues<Value>* out) {
    const size_t size = rows_.events.size();
    for (const auto& column : columns) {
      if (static_cast<size_t>(column.values_size()) != size) {
        return WrongSize(kind + " " + Quoted(column.name()), column.values_size(), size);
      }
      out->names.emplace_back(column.name());
    }
    auto sorted = out->names;
    std::ranges::sort(sorted);
    if (const auto twice = std::ranges::adjacent_find(sorted); twice != sorted.end()) {
      return InvalidValue(kind + " " + Quoted(*twice) + " has more than one column");
    }
    out->values.resize(size * columns.size());
    Value* next = out->values.data();
    for (size_t row = 0; row < size; ++row) {
      for (const auto& column : columns) *next++ = column.values(static_cast<int>(row));
    }
    return absl::OkStatus();
  }

  // An id begins with the time, which keeps the store's keys nearly in order, and has 80 random
  // bits.
  void MakeUpIds() {
    const auto count = std::ranges::count(rows_.events, std::string_view(), &EventRow::id);
    if (count == 0) return;
    thread_local absl::BitGen random;
    const uint64_t millis = ToMicros(std::chrono::system_clock::now()) / 1000;
    rows_.made_up_ids.resize(count * kMadeUpIdBytes);
    char* out = rows_.made_up_ids.data();
    for (EventRow& event : rows_.events) {
      if (!event.id.empty()) continue;
      event.id = {out, kMadeUpIdBytes};
      event.id_is_made_up = true;
      out = fmt::format_to(out, "{:016x}{:016x}", (millis << 16) | (random() & 0xFFFF), random());
    }
  }

  const Limits& limits_;
  Rows& rows_;
};

std::optional<double> IfPresent(bool present, double value) {
  return present ? std::optional(value) : std::nullopt;
}

template <typename Map, typename Value>
void CopyMap(const Map& map, NamedValues<Value>* out) {
  for (const auto& [name, value] : map) {
    out->names.emplace_back(name);
    out->values.emplace_back(value);
  }
}

}  // namespace

absl::Status ReadTime(const char* field, bool given, const google::protobuf::Timestamp& timestamp,
                      std::optional<Micros>* time) {
  if (!given) return absl::OkStatus();
  if (timestamp.seconds() < 0 || timestamp.seconds() > kLastSecond || timestamp.nanos() < 0 ||
      timestamp.nanos() >= 1'000'000'000) {
    return InvalidValue(fmt::format("{} has {} seconds and {} nanos: a time is from 1970 to 9999",
                                    field, timestamp.seconds(), timestamp.nanos()));
  }
  *time = timestamp.seconds() * 1'000'000 + timestamp.nanos() / 1'000;
  return absl::OkStatus();
}

std::string Rows::Place(std::string_view field, size_t row) const {
  return is_batch ? fmt::format("{} in row {}", field, row) : std::string(field);
}

absl::Status TextTooLong(std::string_view place, std::string_view text, const Limits& limits) {
  return Refusal(v1::REASON_TEXT_LIMIT,
                 fmt::format("{} has {} bytes and the limit is {} (--max-text-bytes): {}", place,
                             text.size(), limits.max_text_bytes, Quoted(text)));
}

absl::Status ReadRows(const v1::PredictRequest& request, const Limits& limits, Rows* rows) {
  RowReader reader(limits, rows);
  CALIBRANT_RETURN_IF_ERROR(
      reader.AddEvent(request.event_id(), IfPresent(request.has_score(), request.score())));
  EventRow& event = rows->events.front();
  CALIBRANT_RETURN_IF_ERROR(ReadTime("time", request.has_time(), request.time(), &event.time));
  CALIBRANT_RETURN_IF_ERROR(
      ReadTime("due_time", request.has_due_time(), request.due_time(), &event.due));
  CopyMap(request.attributes(), &rows->attributes);
  CopyMap(request.features(), &rows->features);
  return reader.FinishEvents();
}

absl::Status ReadRows(const v1::PreviewRequest& request, const Limits& limits, Rows* rows) {
  RowReader reader(limits, rows);
  CALIBRANT_RETURN_IF_ERROR(reader.AddEvent("", IfPresent(request.has_score(), request.score())));
  CopyMap(request.attributes(), &rows->attributes);
  CopyMap(request.features(), &rows->features);
  return reader.FinishEvents();
}

absl::Status ReadRows(const v1::ObserveRequest& request, const Limits& limits, Rows* rows) {
  rows->corrects = request.correct();
  CALIBRANT_RETURN_IF_ERROR(RowReader(limits, rows)
                                .AddOutcome(request.event_id(), OutcomeRow::Action::kObserve,
                                            IfPresent(request.has_outcome(), request.outcome()),
                                            IfPresent(request.has_weight(), request.weight())));
  return ReadTime("time", request.has_time(), request.time(), &rows->outcomes.front().time);
}

absl::Status ReadRows(const v1::DiscardRequest& request, const Limits& limits, Rows* rows) {
  RowReader reader(limits, rows);
  CALIBRANT_RETURN_IF_ERROR(reader.BeginBatch(request.event_ids_size()));
  rows->is_discard = true;
  CALIBRANT_RETURN_IF_ERROR(
      ReadTime("time", request.has_time(), request.time(), &rows->discard_time));
  for (const std::string& id : request.event_ids()) {
    CALIBRANT_RETURN_IF_ERROR(reader.AddOutcome(id, OutcomeRow::Action::kDiscard));
    rows->outcomes.back().time = rows->discard_time;
  }
  return absl::OkStatus();
}

absl::Status ReadRows(const v1::BatchPredictRequest& request, const Limits& limits, Rows* rows) {
  return RowReader(limits, rows).AddEvents(request.events());
}

absl::Status ReadRows(const v1::BatchPreviewRequest& request, const Limits& limits, Rows* rows) {
  return RowReader(limits, rows).AddEvents(request.events());
}

absl::Status ReadRows(const v1::BatchObserveRequest& request, const Limits& limits, Rows* rows) {
  rows->corrects = request.correct();
  return RowReader(limits, rows).AddOutcomes(request.outcomes());
}

absl::Status ReadRows(const v1::BackfillRequest& request, const Limits& limits, Rows* rows) {
  rows->is_backfill = true;
  RowReader reader(limits, rows);
  CALIBRANT_RETURN_IF_ERROR(reader.AddEvents(request.events()));
  CALIBRANT_RETURN_IF_ERROR(reader.AddOutcomes(request.outcomes()));
  rows->events_before = {request.events_before().data(),
                         request.events_before().data() + request.events_before_size()};
  if (!rows->events_before.empty()) {
    if (rows->events_before.size() == rows->outcomes.size() &&
        std::ranges::is_sorted(rows->events_before) &&
        rows->events_before.back() <= rows->events.size()) {
      return absl::OkStatus();
    }
    return InvalidValue(
        fmt::format("events_before needs a number for each of the {} outcomes, from 0 to the {} "
                    "events and never falling",
                    rows->outcomes.size(), rows->events.size()));
  }
  // History with times may have a stretch with no outcomes.
  if (rows->events.size() == rows->outcomes.size() ||
      (rows->outcomes.empty() && rows->events.front().time))
    return absl::OkStatus();
  return InvalidValue(
      fmt::format("Backfill has {} events and {} outcomes: give as many of each, "
                  "and mark the outcomes that are absent",
                  rows->events.size(), rows->outcomes.size()));
}

}  // namespace calibrant::server
