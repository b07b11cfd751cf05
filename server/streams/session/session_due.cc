// The part of Session that decides when an outcome takes each of its steps into the forecaster.
// docs/method.md has the reasons.

#include <algorithm>

#include "server/common/refusal.h"
#include "server/streams/session/session.h"

namespace calibrant::server {
namespace {

constexpr core::Steps kEveryStep = {.count = true, .early = true, .learn = true, .mature = true};

// Passing an event over is this much less work than learning from it.
constexpr size_t kLooksPerEvent = 16;

// A guess needs so many waits of the outcome that callers report, and is made at their median.
constexpr uint64_t kLeastWaitsToGuess = 30;
constexpr double kGuessQuantile = 0.5;

}  // namespace

absl::Status Session::Settle(const RememberedEvent& event, const Arrival& arrival) {
  const EventRecord& record = event.record;
  Entry entry = {.kind = EntryKind::kSettled,
                 .event = event,
                 .time = arrival.time.value_or(arrival.now),
                 .now = arrival.received};
  entry.timed_before_event = arrival.time && *arrival.time < record.time;
  entry.prompt =
      !record.timed && !arrival.time && ToSeconds(arrival.now - record.time) <= core::kPromptWait;
  EventState& state = entry.event.fate.state;
  if (state == EventState::kDiscarded) return Apply(entry);
  NoteWait(entry);

  const v1::StreamConfig::LearnWhen rule = config_.learn_when();
  const bool defaults = config_.has_default_outcome();
  const core::Maturity& maturity = timeline_.maturity();
  bool mature = record.due != 0 && record.due < arrival.now;
  if (defaults) {
    // Learning reported outcomes early and default ones late would bias the stream.
    mature = mature || (arrival.is_backfill && !record.timed && !arrival.time);
    entry.prompt = entry.prompt || (mature && !record.timed && !arrival.time);
  } else if (rule != v1::StreamConfig::LEARN_WHEN_DUE) {
    const bool overdue = mature || (record.due != 0 && timeline_.IsChecked(event));
    // History without times has no slow outcomes that are still on their way.
    mature = event.number <= maturity.frontier() || (overdue && maturity.due_times_hold()) ||
             (entry.prompt && arrival.is_backfill);
    entry.on_trust = !mature && entry.prompt && !maturity.stalled();
    mature = mature || entry.on_trust;
  }

  if (mature) {
    state = EventState::kLearned;
    entry.steps = kEveryStep;
    entry.steps.early = !defaults || event.number >= timeline_.guessed;
  } else if (!defaults && rule == v1::StreamConfig::LEARN_WHEN_ON_ARRIVAL) {
    state = EventState::kUnripe;
    entry.steps = {.count = true, .learn = true};
  } else {
    state = EventState::kHeld;
    entry.steps.count = !defaults;
    // Guesses go by the clock, so a stream whose outcomes are all prompt does not begin them.
    entry.steps.early =
        rule == v1::StreamConfig::LEARN_WHEN_AUTO &&
        (!defaults ||
         (forecaster_->has_early_anchor() ? event.number >= timeline_.guessed : !entry.prompt));
  }
  return Apply(entry);
}

core::Steps Session::StepsAtMaturity(const RememberedEvent& event) const {
  const bool defaults = config_.has_default_outcome();
  switch (event.fate.state) {
    case EventState::kUnripe:
      return {.mature = true};
    case EventState::kHeld:
      return {.count = defaults, .learn = true, .mature = true};
    case EventState::kAwaited:
      return {defaults, defaults && event.number >= timeline_.guessed, defaults, defaults};
    default:
      return {};
  }
}

absl::Status Session::Mature(const RememberedEvent& event, bool by_frontier) {
  return Apply({.kind = EntryKind::kMatured,
                .event = event,
                .time = event.record.due,
                .steps = StepsAtMaturity(event),
                .by_frontier = by_frontier});
}

absl::StatusOr<size_t> Session::Expire(Micros through, size_t most) {
  for (size_t count = 0; count < most; ++count) {
    if (env_.stopping) return Stopping();
    const auto next = events_.NextExpired(through);
    CALIBRANT_RETURN_IF_ERROR(next.status());
    const std::optional<RememberedEvent>& event = *next;
    if (!event) return count;
    CALIBRANT_RETURN_IF_ERROR(Apply({.kind = EntryKind::kExpired,
                                     .event = *event,
                                     .time = event->record.deadline,
                                     .steps = StepsAtMaturity(*event)}));
  }
  return most;
}

bool Session::GoesByFrontier() const {
  return !config_.has_default_outcome() && config_.learn_when() != v1::StreamConfig::LEARN_WHEN_DUE;
}

bool Session::WaitsForDueTime(const RememberedEvent& event) const {
  if (event.record.due == 0) return false;
  if (!GoesByFrontier()) return StepsAtMaturity(event).mature;
  return event.number >= timeline_.maturity().frontier() && !timeline_.IsChecked(event) &&
         event.fate.state != EventState::kDiscarded;
}

absl::Status Session::ComeDue(const RememberedEvent& event) {
  if (GoesByFrontier()) {
    // If outcomes miss their due times, those that keep them are no fair sample.
    CALIBRANT_RETURN_IF_ERROR(
        Apply({.kind = EntryKind::kCameDue, .event = event, .time = event.record.due}));
    if (!event.fate.awaits_maturity() || !timeline_.maturity().due_times_hold())
      return absl::OkStatus();
  }
  return Mature(event, /*by_frontier=*/false);
}

absl::Status Session::MatureDueEvents(Micros through, size_t* budget) {
  while (*budget > 0 && timeline_.due.first().first <= through) {
    const auto [earliest, block] = timeline_.due.first();
    timeline_.due.RemoveFirst();
    // Only those due at `earliest` itself, or the order would depend on what a replay left of it.
    Micros next = kNever;
    for (uint64_t number = block * kBlockEvents; number < (block + 1) * kBlockEvents; ++number) {
      if (!events_.queues().Holds(number)) continue;
      const auto event = events_.Get(number);
      if (!event.ok()) {
        timeline_.due.Add(block, earliest);
        return event.status();
      }
      if (!WaitsForDueTime(*event)) continue;
      if (event->record.due > earliest) {
        next = std::min(next, event->record.due);
        continue;
      }
      CALIBRANT_RETURN_IF_ERROR(ComeDue(*event));
      *budget -= std::min<size_t>(*budget, 1);
    }
    if (next != kNever) timeline_.due.Add(block, next);
  }
  return absl::OkStatus();
}

bool Session::FrontierIsAhead() const {
  return counter_.immature() > 0 && timeline_.swept < timeline_.maturity().frontier() &&
         GoesByFrontier();
}

absl::Status Session::FollowFrontier(size_t* budget) {
  for (size_t looks = 1; *budget > 0 && FrontierIsAhead(); ++looks) {
    const uint64_t number = events_.queues().NextRemembered(timeline_.swept);
    if (number != timeline_.swept) {
      timeline_.swept = number;
      continue;
    }
    const auto event = events_.Get(number);
    CALIBRANT_RETURN_IF_ERROR(event.status());
    const bool waits = event->fate.awaits_maturity();
    if (waits) CALIBRANT_RETURN_IF_ERROR(Mature(*event, /*by_frontier=*/true));
    timeline_.swept = number + 1;
    if (waits || looks % kLooksPerEvent == 0) --*budget;
  }
  return absl::OkStatus();
}

Micros Session::NextGuess() const {
  if (!config_.has_default_outcome() || !forecaster_->has_early_anchor() ||
      timeline_.guessed >= events_.queues().end()) {
    return kNever;
  }
  const core::Waits& waits = timeline_.maturity().recent_waits();
  const size_t reported = 1 - core::KindOf(config_.default_outcome());
  if (waits.count(reported) < kLeastWaitsToGuess) return kNever;
  return unguessed_time_ + static_cast<Micros>(1e6 * waits.Quantile(reported, kGuessQuantile));
}

absl::Status Session::GuessSilentEvents(Micros through, size_t* budget) {
  for (; *budget > 0 && NextGuess() <= through; --*budget) {
    const uint64_t number = timeline_.guessed = events_.queues().NextRemembered(timeline_.guessed);
    if (number == events_.queues().end()) break;
    const auto event = events_.Get(number);
    CALIBRANT_RETURN_IF_ERROR(event.status());
    const bool silent = event->fate.state == EventState::kAwaited;
    unguessed_time_ = event->record.time;
    if (silent && NextGuess() > through) break;
    unguessed_time_ = 0;
    timeline_.guessed = number + 1;
    if (!silent) continue;

    // Bayes' rule: the event's chance of a 1, given that nothing has come for so long.
    const core::Waits& waits = timeline_.maturity().recent_waits();
    const double age = ToSeconds(through - event->record.time);
    const double p = event->record.mean_probability;
    const double one = p * (waits.ShareLonger(1, age) + 1e-9);
    const double zero = (1 - p) * (waits.ShareLonger(0, age) + 1e-9);
    CALIBRANT_RETURN_IF_ERROR(
        Apply({.kind = EntryKind::kGuessed,
               .event = {number, event->record, {EventState::kHeld, one / (one + zero)}},
               .steps = {.early = true, .guess = true}}));
  }
  return absl::OkStatus();
}

Micros Session::NextDue() const {
  if (FrontierIsAhead()) return 0;
  return std::min({events_.queues().earliest_deadline(), timeline_.due.first().first, NextGuess()});
}

absl::Status Session::CatchUp(const Horizon& horizon, size_t* budget) {
  CALIBRANT_RETURN_IF_ERROR(MatureDueEvents(horizon.due_through, budget));
  if (*budget > 0 && events_.queues().earliest_deadline() <= horizon.expired_through) {
    const auto expired = Expire(horizon.expired_through, *budget);
    CALIBRANT_RETURN_IF_ERROR(expired.status());
    *budget -= *expired;
  }
  CALIBRANT_RETURN_IF_ERROR(FollowFrontier(budget));
  CALIBRANT_RETURN_IF_ERROR(GuessSilentEvents(horizon.expired_through, budget));
  catching_up_ = *budget == 0;
  return absl::OkStatus();
}

}  // namespace calibrant::server
