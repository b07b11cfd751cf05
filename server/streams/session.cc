#include "server/streams/session.h"

#include <algorithm>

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

core::Prediction Session::Predict(const FetchedIds::Id& id, const core::Event& event,
                                  uint64_t fingerprint, Micros now) {
  const core::Prediction prediction = forecaster_->Predict(event, &ticket_);
  // A small step back of the clock is absorbed, which keeps the lanes few. After a large one,
  // events must not wait for a time that was wrong.
  constexpr Micros kLargestAbsorbedStep = 600'000'000;
  Micros deadline = now + ToMicros(config_.outcome_window());
  if (const Micros last = events_.lanes().last_deadline();
      last - deadline <= kLargestAbsorbedStep) {
    deadline = std::max(deadline, last);
  }
  Entry entry;
  entry.event.record = {.id = id.text,
                        .fingerprint = fingerprint,
                        .received = now,
                        .deadline = deadline,
                        .probability = prediction.probability,
                        .mean_probability = prediction.mean_probability,
                        .ticket = ticket_};
  Append(entry);
  Remember(entry, id.hash);
  return prediction;
}

void Session::Remember(const Entry& entry, uint64_t hash) {
  EventRecord record = entry.event.record;
  record.ticket = core::Forecaster::ForOutcome(record.ticket);
  events_.Add(record, hash);
  ledger_.Record(entry, config_.has_default_outcome());
}

absl::Status Session::Settle(const RememberedEvent& event, Micros now) {
  Entry entry = {.kind = EntryKind::kSettled, .event = event, .time = now};
  if (event.fate.state != EventState::kLearned) entry.event.record.ticket = {};
  Append(entry);
  return Absorb(entry);
}

absl::Status Session::Absorb(const Entry& entry) {
  const auto& [number, record, fate] = entry.event;
  // Without a ticket an entry is tiny, but a checkpoint has as much to do for it or to give back.
  constexpr uint64_t kUsualTicketBytes = 100;
  if (record.ticket.empty()) tail_bytes_ += kUsualTicketBytes;
  const bool expired = entry.kind == EntryKind::kExpired;
  bool sound = ledger_.Record(entry, config_.has_default_outcome()) &&
               (expired ? events_.Forget(number) : events_.Settle(number, fate));
  if (sound && fate.state == (expired ? EventState::kHeld : EventState::kLearned)) {
    sound = forecaster_->Observe(record.ticket, fate.outcome, fate.weight).ok();
  } else if (sound && fate.state == EventState::kAwaited && config_.has_default_outcome()) {
    sound = forecaster_->Observe(record.ticket, config_.default_outcome(), 1).ok();
  }
  return sound ? absl::OkStatus() : Damaged("the record of event " + std::to_string(number));
}

void Session::Count(const storage::v1::Tally& tally) {
  Append({.kind = EntryKind::kTally, .message = tally.SerializeAsString()});
  ledger_.Record(tally);
}

absl::Status Session::Reconfigure(const v1::StreamConfig& config) {
  if (absl::Status status = Extend(config); !status.ok()) {
    return Refusal(v1::REASON_INVALID_CONFIG, MessageOf(status));
  }
  Append({.kind = EntryKind::kConfig, .message = config.SerializeAsString()});
  return absl::OkStatus();
}

absl::Status Session::Extend(const v1::StreamConfig& config) {
  CALIBRANT_RETURN_IF_ERROR(forecaster_->Extend(ToCoreConfig(config, seed_)));
  if (ToMicros(config.outcome_window()) != ToMicros(config_.outcome_window())) {
    events_.OpenLane();
  }
  config_ = config;
  return absl::OkStatus();
}

void Session::Append(const Entry& entry) {
  uncommitted_ = true;
  unwritten_.Append(entry);
}

absl::Status Session::Commit(Batch* batch) {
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

absl::StatusOr<size_t> Session::Expire(Micros now, size_t most) {
  auto count = events_.Expire(now, most, [&](const RememberedEvent& event) {
    Entry entry = {.kind = EntryKind::kExpired, .event = event};
    EventRecord& record = entry.event.record;
    if (!event.fate.needs_ticket() || !config_.has_default_outcome()) record.ticket = {};
    if (event.fate.state != EventState::kAwaited) record.id = {};
    Append(entry);
    return Absorb(entry);
  });
  if (count.ok()) CALIBRANT_RETURN_IF_ERROR(Commit());
  return count;
}

void Session::BeginCheckpoint(Capture* capture) {
  capture->owner = owner_;
  capture->previous = checkpoint_;
  *capture->next.mutable_config() = config_;
  capture->next.set_journal_start(next_journal_number_);
  capture->next.set_id_key(checkpoint_.id_key());
  forecaster_->Save(&capture->forecaster);
  ledger_.Save(&capture->ledger);
  capture->events = events_.BeginCheckpoint(&capture->ledger);
  tail_bytes_ = 0;
}

void Session::EndCheckpoint(const Capture& capture) {
  checkpoint_ = capture.next;
  events_.EndCheckpoint(*capture.events);
}

size_t Session::MemoryBytes() const {
  return sizeof *this + forecaster_->MemoryBytes() + ledger_.MemoryBytes() + events_.MemoryBytes();
}

}  // namespace calibrant::server
