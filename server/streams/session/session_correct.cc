// The part of Session that replaces outcomes.

#include "server/common/refusal.h"
#include "server/streams/session/session.h"

namespace calibrant::server {

Fate Session::OutcomeOf(const RememberedEvent& event) const {
  if (event.fate.state != EventState::kDefaulted) return event.fate;
  return {EventState::kLearned, config_.default_outcome()};
}

absl::Status Session::Correct(const RememberedEvent& event, double outcome, double weight,
                              const Arrival& arrival) {
  const Fate earlier = OutcomeOf(event);
  Entry entry = {.kind = EntryKind::kCorrected,
                 .event = {event.number, event.record, {earlier.state, outcome, weight}},
                 .earlier = earlier,
                 .time = arrival.time.value_or(arrival.now)};
  entry.event.fate.corrected = true;
  NoteWait(entry);

  // The steps that the earlier outcome has taken.
  const bool held = earlier.state == EventState::kHeld;
  entry.steps = {.count = !held || !config_.has_default_outcome(),
                 .learn = !held,
                 .mature = earlier.state == EventState::kLearned};
  return Apply(entry);
}

absl::Status Session::AbsorbCorrection(const Entry& entry) {
  const auto& [number, record, fate] = entry.event;
  const Fate& earlier = entry.earlier;
  if (!fate.has_outcome() || !fate.corrected || fate.state != earlier.state ||
      !events_.Settle(number, fate) ||
      (entry.steps.any() && !forecaster_
                                 ->Correct(record.ticket, {earlier.outcome, earlier.weight},
                                           {fate.outcome, fate.weight}, entry.steps)
                                 .ok())) {
    return Damaged("the correction of event " + std::to_string(number));
  }
  counter_.Record(entry, config_.has_default_outcome());
  if (entry.steps.mature) {
    const double ones = fate.weight * fate.outcome - earlier.weight * earlier.outcome;
    Try(entry, ones, fate.weight - earlier.weight - ones);
  }
  return absl::OkStatus();
}

}  // namespace calibrant::server
