#include "server/streams/session/apply.h"

#include <fmt/format.h>

#include <algorithm>

#include "absl/container/flat_hash_set.h"
#include "server/common/refusal.h"
#include "server/streams/session/binding.h"

namespace calibrant::server {
namespace {

// How much overdue expiry one call will do so as to use an id again.
constexpr size_t kCatchUpSlice = 1'024;
constexpr int kCatchUpSlices = 32;

// How much that has come due a call does itself, beside its rows. The rest goes to the background.
// Under the caller's clock answers are reproducible only while calls do it all, so they do more.
constexpr size_t kDuePerRow = 4;
constexpr size_t kDueInAnyCall = 256;
constexpr size_t kDueInTimedCall = size_t{1} << 15;
constexpr size_t kDueInTimedBackfill = size_t{1} << 20;

// A time further ahead than this is in the wrong unit or zone, and would expire the whole stream.
constexpr Micros kFurthestAhead = 300'000'000;

constexpr size_t kRowsAhead = 2;

Results::Answer AnswerOf(v1::RowResult result, const EventRecord& record) {
  return {result, record.shadow.value_or(record.probability),
          record.shadow.value_or(record.mean_probability), !record.shadow};
}

class Applier {
 public:
  Applier(const Environment& env, const Rows& rows, Moment moment, Session& session)
      : env_(env),
        rows_(rows),
        moment_(moment),
        session_(session),
        caller_clock_(session.has_caller_clock()),
        horizon_(HorizonOf(session, moment)),
        budget_(kDuePerRow * rows.size() + (!caller_clock_ || session.catching_up() ? kDueInAnyCall
                                            : rows.is_backfill ? kDueInTimedBackfill
                                                               : kDueInTimedCall)),
        events_(session.mutable_events()),
        binding_(rows, session.forecaster()) {}

  absl::Status Run(Results* results) {
    CALIBRANT_RETURN_IF_ERROR(CheckEvents());
    CALIBRANT_RETURN_IF_ERROR(CheckTimes());
    CALIBRANT_RETURN_IF_ERROR(FetchAndCheckRoom());
    results->events.reserve(rows_.events.size());
    results->outcomes.reserve(rows_.outcomes.size());
    for (size_t event = 0, outcome = 0;
         event < rows_.events.size() || outcome < rows_.outcomes.size();) {
      if (env_.stopping.load(std::memory_order_relaxed)) return Stopping();
      if (outcome == rows_.outcomes.size() || event < rows_.EventsBefore(outcome)) {
        Prefetch(event + kRowsAhead);
        if (caller_clock_)
          CALIBRANT_RETURN_IF_ERROR(MoveClock(rows_.events[event].time, /*with_due=*/true));
        CALIBRANT_RETURN_IF_ERROR(Predict(event, &results->events.emplace_back()));
        if (caller_clock_ && results->events.back().result == v1::ROW_RESULT_OK) {
          CALIBRANT_RETURN_IF_ERROR(DiscardIfEnded(event));
        }
        ++event;
      } else {
        CALIBRANT_RETURN_IF_ERROR(Settle(outcome++, &results->outcomes.emplace_back()));
      }
      // After every row, so that it makes no difference how the rows are cut into calls.
      if (caller_clock_) {
        CALIBRANT_RETURN_IF_ERROR(MoveClock({}, /*with_due=*/false));
      } else if (session_.FrontierIsAhead()) {
        CALIBRANT_RETURN_IF_ERROR(session_.FollowFrontier(&budget_));
      }
    }
    if (caller_clock_ && rows_.is_discard)
      CALIBRANT_RETURN_IF_ERROR(MoveClock(rows_.discard_time, /*with_due=*/true));
    binding_.AddIgnored(&tally_);
    if (tally_.ByteSizeLong() > 0) session_.Count(tally_);
    return absl::OkStatus();
  }

 private:
  // Another thread read the request, so its text is not in this processor's cache.
  void Prefetch(size_t row) const {
    if (row < rows_.events.size()) {
      for (size_t column = 0; column < rows_.attributes.names.size(); ++column) {
        const std::string_view& value = rows_.attributes.at(row, column);
        __builtin_prefetch(value.data());
        __builtin_prefetch(value.data() + value.size());
      }
    }
    asm volatile("");  // Or GCC drops a function that does nothing but prefetch.
  }

  // More outcomes may come at the very time that is their due time. Those wait to be learned with
  // the rest, in the order of their events, until a call `with_due` shows that they are all in.
  absl::Status MoveClock(std::optional<Micros> time, bool with_due) {
    session_.AdvanceClock(time.value_or(0));
    horizon_ = HorizonOf(session_, moment_);
    if (with_due) horizon_.due_through = horizon_.expired_through;
    return session_.CatchUp(horizon_, &budget_);
  }

  Arrival ArrivalAt(std::optional<Micros> time, std::optional<Micros> due = {}) const {
    const Micros now = caller_clock_ ? session_.timeline().clock() : moment_.now;
    if (time) time = std::min(*time, now);
    return {now, time, due, rows_.is_backfill, moment_.now};
  }

  absl::Status CheckTime(std::optional<Micros> time, const char* whose, size_t row) const {
    if (time ? *time <= moment_.now + kFurthestAhead : !caller_clock_) return absl::OkStatus();
    const std::string place = rows_.is_discard ? "time"
                              : rows_.is_batch
                                  ? rows_.Place(fmt::format("the {}'s time", whose), row)
                                  : "time";
    if (!time) {
      return Refusal(v1::REASON_INVALID_VALUE,
                     place + " is missing: the stream is on the caller's clock");
    }
    return Refusal(
        v1::REASON_INVALID_VALUE,
        fmt::format("{} is {} seconds ahead of the server's clock, and the most is {}: check its "
                    "unit and its zone",
                    place, (*time - moment_.now) / 1'000'000, kFurthestAhead / 1'000'000));
  }

  absl::Status CheckTimes() const {
    if (rows_.is_discard) return CheckTime(rows_.discard_time, "", 0);
    for (size_t row = 0; row < rows_.events.size(); ++row) {
      CALIBRANT_RETURN_IF_ERROR(CheckTime(rows_.events[row].time, "event", row));
    }
    for (size_t row = 0; row < rows_.outcomes.size(); ++row) {
      if (rows_.outcomes[row].action == OutcomeRow::Action::kNothing) continue;
      CALIBRANT_RETURN_IF_ERROR(CheckTime(rows_.outcomes[row].time, "outcome", row));
    }
    return absl::OkStatus();
  }

  bool IsOverdue(const RememberedEvent& event) const {
    return event.record.deadline <= horizon_.expired_through;
  }

  // What only this stream's configuration can refuse.
  absl::Status CheckEvents() {
    const bool needs_ids = session_.config().has_default_outcome();
    const bool restricted = session_.forecaster().restricts_events();
    for (size_t row = 0; (needs_ids || restricted) && row < rows_.events.size(); ++row) {
      if (needs_ids && rows_.events[row].id_is_made_up) {
        return Refusal(v1::REASON_INVALID_VALUE,
                       rows_.Place("event_id", row) +
                           " is empty: a stream with a default outcome requires ids, or a retry "
                           "would be learned as a second event");
      }
      CALIBRANT_RETURN_IF_ERROR(binding_.Check(row));
    }
    return absl::OkStatus();
  }

  // The ids of the events come first, then those of the outcomes.
  absl::Status Fetch() {
    absl::InlinedVector<std::string_view, 2> ids;
    ids.reserve(rows_.events.size() + rows_.outcomes.size());
    for (const EventRow& event : rows_.events) ids.push_back(event.id);
    for (const OutcomeRow& outcome : rows_.outcomes) {
      ids.push_back(outcome.action == OutcomeRow::Action::kNothing ? "" : outcome.id);
    }
    return events_.Fetch(ids, rows_.events.size(), &fetched_);
  }

  // An id whose window has ended counts as new, so its old event has to be forgotten first.
  absl::Status ForgetReusedIds() {
    if (events_.queues().earliest_deadline() > horizon_.expired_through) {
      return absl::OkStatus();
    }
    std::optional<Micros> latest;
    for (size_t row = 0; row < rows_.events.size(); ++row) {
      const std::optional<RememberedEvent> old = events_.Find(fetched_, row);
      if (old && IsOverdue(*old)) latest = std::max(latest.value_or(0), old->record.deadline);
    }
    for (int slice = 0; latest; ++slice) {
      if (slice == kCatchUpSlices) {
        return Refusal(v1::REASON_OVERLOADED,
                       "an id is used again while expiry is catching up: retry shortly");
      }
      const auto expired = session_.Expire(*latest, kCatchUpSlice);
      if (!expired.ok()) return expired.status();
      CALIBRANT_RETURN_IF_ERROR(session_.Commit());
      if (*expired < kCatchUpSlice) break;
    }
    return absl::OkStatus();
  }

  // At a limit, repeats and outcomes still go through.
  absl::Status FetchAndCheckRoom() {
    CALIBRANT_RETURN_IF_ERROR(Fetch());
    if (rows_.events.empty()) return absl::OkStatus();
    CALIBRANT_RETURN_IF_ERROR(ForgetReusedIds());
    const uint64_t remembered = session_.counter().counts().remembered();
    const uint64_t limit = env_.options.limits.max_remembered_events;
    absl::Status room = env_.CheckRoom();
    if (room.ok() && remembered + rows_.events.size() <= limit) return room;

    absl::flat_hash_set<std::string_view> fresh;
    for (size_t row = 0; row < rows_.events.size(); ++row) {
      if (!events_.Find(fetched_, row)) fresh.insert(rows_.events[row].id);
    }
    if (fresh.empty()) return absl::OkStatus();
    if (remembered + fresh.size() <= limit) return room;
    return Refusal(v1::REASON_EVENT_LIMIT,
                   fmt::format("the stream remembers {} events and the limit is {}: shorten its "
                               "outcome_window, or raise --max-remembered-events",
                               remembered, limit));
  }

  absl::Status Predict(size_t row, Results::Answer* answer) {
    const EventRow& event = rows_.events[row];
    if (const std::optional<RememberedEvent> earlier = events_.Find(fetched_, row)) {
      const EventRecord& record = earlier->record;
      *answer = AnswerOf(v1::ROW_RESULT_REPEAT, record);
      if (record.fingerprint != event.fingerprint) {
        *answer = {v1::ROW_RESULT_EVENT_CONFLICT, kNoNumber, kNoNumber, false};
      }
      return absl::OkStatus();
    }
    binding_.CountIgnored(row);
    const Arrival arrival = ArrivalAt(event.time, event.due);
    if (session_.config().trees())
      CALIBRANT_RETURN_IF_ERROR(session_.AdoptFit(arrival, *moment_.live_calls));
    *answer = AnswerOf(v1::ROW_RESULT_OK, session_.Predict(fetched_.ids[row], binding_.EventAt(row),
                                                           event.fingerprint, arrival));
    return absl::OkStatus();
  }

  // An event whose window has already ended could get no outcome. It is most likely part of a
  // retry, whose first try moved the clock, so it must not default or count as unanswered again.
  absl::Status DiscardIfEnded(size_t row) {
    const Arrival arrival = ArrivalAt(rows_.events[row].time);
    if (arrival.time > arrival.now - ToMicros(session_.config().outcome_window()))
      return absl::OkStatus();
    std::optional<RememberedEvent> event = events_.Find(fetched_, row);
    if (!event) return absl::OkStatus();
    event->fate.state = EventState::kDiscarded;
    return session_.Settle(*event, arrival);
  }

  v1::RowResult Judge(const OutcomeRow& row, const std::optional<RememberedEvent>& event) const {
    if (!event) {
      return session_.counter().RecentlyExpired(row.id) ? v1::ROW_RESULT_EVENT_EXPIRED
                                                        : v1::ROW_RESULT_EVENT_NOT_FOUND;
    }
    const Fate& fate = event->fate;
    if (IsOverdue(*event) || (fate.state == EventState::kDefaulted && !rows_.corrects)) {
      return fate.is_unanswered() ? v1::ROW_RESULT_EVENT_EXPIRED : v1::ROW_RESULT_EVENT_NOT_FOUND;
    }
    if (fate.state == EventState::kAwaited) return v1::ROW_RESULT_OK;
    if (row.action == OutcomeRow::Action::kDiscard) {
      return fate.state == EventState::kDiscarded ? v1::ROW_RESULT_REPEAT
                                                  : v1::ROW_RESULT_EVENT_CONFLICT;
    }
    const Fate known = session_.OutcomeOf(*event);
    if (!known.has_outcome()) return v1::ROW_RESULT_EVENT_CONFLICT;
    if (known.outcome == row.outcome && known.weight == WeightOf(row, known)) {
      return v1::ROW_RESULT_REPEAT;
    }
    if (!rows_.corrects) return v1::ROW_RESULT_EVENT_CONFLICT;
    return fate.needs_ticket() || event->record.keeps_inputs ? v1::ROW_RESULT_CORRECTED
                                                             : v1::ROW_RESULT_INPUTS_NOT_KEPT;
  }

  double WeightOf(const OutcomeRow& row, const Fate& earlier) const {
    return row.weight.value_or(rows_.corrects ? earlier.weight : 1);
  }

  absl::Status Settle(size_t index, v1::RowResult* result) {
    const OutcomeRow& row = rows_.outcomes[index];
    *result = v1::ROW_RESULT_NO_OUTCOME;
    if (row.action == OutcomeRow::Action::kNothing) return absl::OkStatus();
    if (caller_clock_) CALIBRANT_RETURN_IF_ERROR(MoveClock(row.time, /*with_due=*/false));
    std::optional<RememberedEvent> event = events_.Find(fetched_, rows_.events.size() + index);
    *result = Judge(row, event);
    if (event && *result == v1::ROW_RESULT_CORRECTED) {
      return session_.Correct(*event, row.outcome, WeightOf(row, event->fate), ArrivalAt(row.time));
    }
    if (!event || *result != v1::ROW_RESULT_OK) {
      if (row.action == OutcomeRow::Action::kObserve) CountRefusal(*result);
      return absl::OkStatus();
    }
    if (row.action == OutcomeRow::Action::kDiscard) {
      event->fate.state = EventState::kDiscarded;
    } else {
      event->fate = {EventState::kLearned, row.outcome, row.weight.value_or(1)};
    }
    return session_.Settle(*event, ArrivalAt(row.time));
  }

  void CountRefusal(v1::RowResult result) {
    if (result == v1::ROW_RESULT_EVENT_EXPIRED) {
      tally_.set_refused_late(tally_.refused_late() + 1);
    } else if (result == v1::ROW_RESULT_EVENT_NOT_FOUND) {
      tally_.set_refused_unknown(tally_.refused_unknown() + 1);
    } else if (result == v1::ROW_RESULT_EVENT_CONFLICT ||
               result == v1::ROW_RESULT_INPUTS_NOT_KEPT) {
      tally_.set_refused_conflict(tally_.refused_conflict() + 1);
    }
  }

  const Environment& env_;
  const Rows& rows_;
  const Moment moment_;
  Session& session_;
  const bool caller_clock_;
  Horizon horizon_;
  size_t budget_;  // For what comes due.
  EventLog& events_;
  EventBinding binding_;
  FetchedIds fetched_;
  storage::v1::Tally tally_;
};

}  // namespace

Horizon HorizonOf(const Session& session, Moment moment) {
  if (session.has_caller_clock()) {
    return {session.timeline().clock(), session.timeline().clock() - 1};
  }
  return {moment.reached, moment.reached};
}

absl::Status StageRows(const Environment& env, const Rows& rows, Moment moment, Session& session,
                       Results* results) {
  return Applier(env, rows, moment, session).Run(results);
}

absl::Status ApplyRows(const Environment& env, const Rows& rows, Moment moment, Session& session,
                       Results* results) {
  CALIBRANT_RETURN_IF_ERROR(StageRows(env, rows, moment, session, results));
  return session.Commit();
}

}  // namespace calibrant::server
