#include "server/streams/session/session.h"

#include <algorithm>
#include <utility>

#include "server/common/refusal.h"
#include "server/translate/config.h"

namespace calibrant::server {

Micros ToMicros(const google::protobuf::Duration& duration) {
  constexpr int64_t kLongestSeconds = kMaxStoredNumber / 4 / 1'000'000;
  return std::clamp<int64_t>(duration.seconds(), 0, kLongestSeconds) * 1'000'000 +
         std::max(duration.nanos(), 0) / 1'000;
}

Session::Session(Environment& env, uint64_t owner, uint64_t seed, uint64_t id_key)
    : env_(env), owner_(owner), seed_(seed), events_(env, owner, id_key) {}

EventRecord Session::Predict(const FetchedIds::Id& id, const core::Event& event,
                             uint64_t fingerprint, const Arrival& arrival) {
  const core::Prediction prediction = forecaster_->Predict(event, &ticket_);
  extras_.clear();
  if (config_.keep_inputs()) forecaster_->NoteExtras(event, &extras_);
  // A small step back in time is absorbed, which keeps the queues few. After a large one, events
  // must not wait for a time that was wrong, unless the times are in no order at all.
  constexpr Micros kLargestAbsorbedStep = 600'000'000;
  constexpr size_t kMostQueuesForTimes = 32;
  const Micros time = arrival.time.value_or(arrival.now);
  Micros deadline = time + ToMicros(config_.outcome_window());
  if (const Micros last = events_.queues().last_deadline();
      last - deadline <= kLargestAbsorbedStep ||
      (arrival.time && events_.queues().InUse() >= kMostQueuesForTimes)) {
    deadline = std::max(deadline, last);
  }
  Entry entry;
  entry.event.record = {
      .id = id.text,
      .fingerprint = fingerprint,
      .time = time,
      .timed = arrival.time.has_value(),
      .due = arrival.due ? std::clamp(*arrival.due, std::max<Micros>(time, 1), deadline) : 0,
      .deadline = deadline,
      .probability = prediction.probability,
      .mean_probability = prediction.mean_probability,
      .ticket = ticket_,
      .keeps_inputs = config_.keep_inputs(),
      .shadow = ShadowOf(event),
      .extras = extras_};
  Append(entry);
  Remember(entry, id.hash);
  if (config_.trees()) StartFit();
  return entry.event.record;
}

void Session::Remember(Entry entry, uint64_t hash) {
  EventRecord& record = entry.event.record;
  record.ticket = core::Forecaster::ForOutcome(record.ticket);
  entry.event.number = events_.queues().end();
  events_.Add(record, hash);
  counter_.Record(entry, config_.has_default_outcome());
  Note(entry);
}

void Session::Note(const Entry& entry) {
  // A stream with a default outcome does not go by its frontier, which is all that they are for.
  const bool needs_traits = !config_.has_default_outcome() && !entry.event.record.ticket.empty();
  timeline_.Record(entry, needs_traits ? forecaster_->traits() : core::Traits(), config_,
                   events_.queues());
  rollout_.Review(timeline_.maturity());
  if (timeline_.misled() && config_.learn_when() == v1::StreamConfig::LEARN_WHEN_AUTO &&
      forecaster_->config().algorithm >= 2) {
    forecaster_->Forget();
    timeline_.Forget();
  }
}

absl::Status Session::Apply(Entry entry) {
  EventRecord& record = entry.event.record;
  const bool unanswered = entry.kind == EntryKind::kExpired && entry.event.fate.is_unanswered();
  if (!unanswered) record.id = {};
  if (timeline_.IsForgotten(entry.event.number)) entry.steps = {.count = entry.steps.count};
  const bool needs_look =
      !config_.has_default_outcome() && (unanswered || entry.kind == EntryKind::kSettled);
  if (!entry.steps.any() && !needs_look) record.ticket = {};
  Append(entry);
  CALIBRANT_RETURN_IF_ERROR(Absorb(entry));
  if (const std::optional<Finding> finding = rollout_.Proved(timeline_.maturity())) {
    const Entry found = {.kind = EntryKind::kFound,
                         .now = has_caller_clock() ? timeline_.clock() : env_.Now(),
                         .is_gain = finding == v1::GuardReport::FINDING_GAIN};
    Append(found);
    AbsorbFinding(found);
    findings_.push_back(*finding);
  }
  return absl::OkStatus();
}

void Session::AbsorbFinding(const Entry& entry) {
  rollout_.Find(entry.is_gain ? v1::GuardReport::FINDING_GAIN : v1::GuardReport::FINDING_HARM,
                entry.now);
}

void Session::Try(const Entry& entry, double ones, double zeros) {
  const std::optional<double> score = forecaster_->score();
  if (!score || entry.is_format1) return;
  rollout_.Add({*score, entry.event.record.mean_probability, ones, zeros}, entry.event.number,
               entry.on_trust);
}

void Session::NoteWait(Entry& entry) {
  const EventRecord& record = entry.event.record;
  if (record.keeps_inputs) entry.event.fate.wait = std::max<Micros>(entry.time - record.time, 0);
}

absl::Status Session::Absorb(const Entry& entry) {
  if (entry.kind == EntryKind::kCorrected) return AbsorbCorrection(entry);
  const auto& [number, record, fate] = entry.event;
  // Without a ticket an entry is tiny, but a checkpoint has as much to do for it or to give back.
  constexpr uint64_t kUsualTicketBytes = 100;
  if (record.ticket.empty()) tail_bytes_ += kUsualTicketBytes;
  if (counter_.immature() == 0) timeline_.swept = timeline_.maturity().frontier();
  if (number == timeline_.guessed) unguessed_time_ = 0;
  bool sound = counter_.Record(entry, config_.has_default_outcome());
  if (entry.kind == EntryKind::kExpired) {
    sound = sound && events_.Forget(number);
  } else if (entry.kind == EntryKind::kGuessed || entry.kind == EntryKind::kCameDue) {
    sound = sound && events_.queues().Holds(number);
  } else {
    Fate next = fate;
    if (entry.kind == EntryKind::kMatured) {
      next.state = fate.has_outcome() ? EventState::kLearned : EventState::kDefaulted;
    }
    sound = sound && events_.Settle(number, next);
  }
  if (!sound || !Teach(entry)) return Damaged("the record of event " + std::to_string(number));
  Note(entry);
  return absl::OkStatus();
}

bool Session::Teach(const Entry& entry) {
  const auto& [number, record, fate] = entry.event;
  const bool silent = fate.state == EventState::kAwaited;
  if (!entry.steps.any()) {
    if (record.ticket.empty()) return true;
    return (silent ? forecaster_->CountUnanswered(record.ticket) : forecaster_->Look(record.ticket))
        .ok();
  }
  const bool had_early_anchor = forecaster_->has_early_anchor();
  const double outcome = silent ? config_.default_outcome() : fate.outcome;
  if (!forecaster_->Take(record.ticket, outcome, fate.weight, entry.steps).ok()) return false;
  if (entry.steps.mature) Try(entry, fate.weight * outcome, fate.weight * (1 - outcome));
  if (!had_early_anchor && forecaster_->has_early_anchor()) {
    // It has missed the outcomes of the events so far, so guesses at the rest would mislead it.
    timeline_.guessed = events_.queues().end();
    unguessed_time_ = 0;
  }
  return true;
}

void Session::AdvanceClock(Micros time) {
  if (time <= timeline_.clock()) return;
  timeline_.SetClock(time);
  uncommitted_ = clock_unwritten_ = true;
}

void Session::Upgrade() {
  forecaster_->Upgrade();
  Append({.kind = EntryKind::kUpgraded, .algorithm = core::kAlgorithmVersion});
}

void Session::Count(const storage::v1::Tally& tally) {
  Append({.kind = EntryKind::kTally, .message = tally.SerializeAsString()});
  counter_.Record(tally);
}

absl::Status Session::Reconfigure(const v1::StreamConfig& config) {
  if (absl::Status status = Extend(config); !status.ok()) {
    return Refusal(v1::REASON_INVALID_CONFIG, MessageOf(status));
  }
  if (!config.trees()) fit_ = nullptr;
  Append({.kind = EntryKind::kConfig, .message = config.SerializeAsString()});
  return absl::OkStatus();
}

absl::Status Session::Extend(const v1::StreamConfig& config) {
  CALIBRANT_RETURN_IF_ERROR(forecaster_->Extend(ToCoreConfig(config, seed_)));
  if (ToMicros(config.outcome_window()) != ToMicros(config_.outcome_window())) {
    events_.OpenExpiryQueue();
  }
  if (config.learn_when() != v1::StreamConfig::LEARN_WHEN_AUTO) forecaster_->DropEarlyAnchor();
  config_ = config;
  return absl::OkStatus();
}

void Session::Append(const Entry& entry) {
  uncommitted_ = true;
  unwritten_.Append(entry);
}

absl::Status Session::Commit(Batch* batch) {
  if (std::exchange(clock_unwritten_, false)) {
    Append({.kind = EntryKind::kClock, .now = timeline_.clock()});
  }
  if (batch == nullptr) {
    batch = &batch_;
    batch->Clear();
  }
  for (const std::string& value : unwritten_.records()) {
    batch->Put(table(TableKind::kJournal), batch->Keep(NumberKey(next_journal_number_++)), value);
    tail_bytes_ += value.size();
  }
  if (!batch->changes().empty()) CALIBRANT_RETURN_IF_ERROR(env_.store.Write(*batch));
  unwritten_.Clear();
  uncommitted_ = false;
  return absl::OkStatus();
}

void Session::BeginCheckpoint(Capture* capture) {
  capture->owner = owner_;
  capture->previous = checkpoint_;
  *capture->next.mutable_config() = config_;
  capture->next.set_journal_start(next_journal_number_);
  capture->next.set_id_key(checkpoint_.id_key());
  capture->forecaster = forecaster_->BeginSave(std::move(capture->room));
  counter_.Save(&capture->event_snapshot);
  timeline_.Save(&capture->event_snapshot);
  rollout_.Save(&capture->event_snapshot);
  capture->events = events_.BeginCheckpoint(&capture->event_snapshot);
  tail_bytes_ = 0;
}

void Session::EndCheckpoint(const Capture& capture) {
  checkpoint_ = capture.next;
  events_.EndCheckpoint(*capture.events);
}

size_t Session::MemoryBytes() const {
  return sizeof *this + forecaster_->MemoryBytes() + counter_.MemoryBytes() +
         timeline_.MemoryBytes() + events_.MemoryBytes();
}

}  // namespace calibrant::server
