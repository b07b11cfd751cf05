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

Session::Session(Environment& env, uint64_t owner, uint64_t seed)
    : env_(env),
      owner_(owner),
      seed_(seed),
      ledger_(&env.store, owner),
      tail_(std::make_shared<JournalTail>()) {}

absl::StatusOr<StoredEvents> Session::Fetch(std::vector<std::string_view> ids) const {
  for (const std::string_view id : ids) {
    const HashedKey key(id);
    tail_->Prefetch(key);
    if (frozen_tail_) frozen_tail_->Prefetch(key);
  }
  std::erase_if(ids, [&](std::string_view id) {
    const HashedKey key(id);
    return tail_->Contains(key) || (frozen_tail_ && frozen_tail_->Contains(key));
  });
  StoredEvents stored;
  if (ids.empty()) return stored;
  auto values = env_.store.Read(table(TableKind::kEvents), ids);
  if (!values.ok()) return values.status();
  for (size_t i = 0; i < ids.size(); ++i) {
    std::optional<std::string>& value = (*values)[i];
    if (!value) continue;
    if (!EventRecord::Decode(*value)) return Damaged("the record of event " + Quoted(ids[i]));
    if (stored.empty()) stored.reserve(ids.size() - i);
    stored.emplace(ids[i], *std::move(value));
  }
  return stored;
}

std::optional<EventRecord> Session::Find(std::string_view id, const StoredEvents& stored) const {
  const HashedKey key(id);
  std::optional<Entry> entry = tail_->Find(key);
  if (!entry && frozen_tail_) entry = frozen_tail_->Find(key);
  if (entry) {
    return entry->kind == EntryKind::kExpired ? std::nullopt : std::optional(entry->record);
  }
  if (stored.empty()) return std::nullopt;
  const auto found = stored.find(id);
  return found == stored.end() ? std::nullopt : EventRecord::Decode(found->second);
}

core::Prediction Session::Predict(std::string_view id, const core::Event& event,
                                  uint64_t fingerprint, Micros now) {
  const core::Prediction prediction = forecaster_->Predict(event, &ticket_);
  // A small step back of the clock is absorbed, which keeps the lanes few. After a large one,
  // events must not wait for a time that was wrong.
  constexpr Micros kLargestAbsorbedStep = 600'000'000;
  Micros deadline = now + ToMicros(config_.outcome_window());
  if (const Micros last = ledger_.queue().last_deadline();
      last - deadline <= kLargestAbsorbedStep) {
    deadline = std::max(deadline, last);
  }
  Entry entry;
  entry.id = id;
  entry.record = {.fingerprint = fingerprint,
                  .received = now,
                  .deadline = deadline,
                  .probability = prediction.probability,
                  .mean_probability = prediction.mean_probability,
                  .ticket = ticket_};
  Append(entry);
  ledger_.Record(entry, config_.has_default_outcome());
  return prediction;
}

absl::Status Session::Settle(std::string_view id, const EventRecord& record, Micros now) {
  Entry entry;
  entry.kind = EntryKind::kSettled;
  entry.time = now;
  entry.id = id;
  entry.record = record;
  if (record.state == EventState::kDiscarded) entry.record.ticket = {};
  Append(entry);
  return Absorb(entry);
}

absl::Status Session::Absorb(const Entry& entry) {
  if (!ledger_.Record(entry, config_.has_default_outcome())) {
    return Damaged("the account of event " + Quoted(entry.id));
  }
  const EventRecord& record = entry.record;
  const bool expired = entry.kind == EntryKind::kExpired;
  absl::Status learned;
  if (record.state == (expired ? EventState::kHeld : EventState::kLearned)) {
    learned = forecaster_->Observe(record.ticket, record.outcome, record.weight);
  } else if (expired && record.state == EventState::kAwaited && config_.has_default_outcome()) {
    learned = forecaster_->Observe(record.ticket, config_.default_outcome(), 1);
  }
  return learned.ok() ? learned : Damaged("the record of event " + Quoted(entry.id));
}

void Session::Count(const storage::v1::Tally& tally) {
  const std::string message = tally.SerializeAsString();
  Entry entry;
  entry.kind = EntryKind::kTally;
  entry.message = message;
  Append(entry);
  ledger_.Record(tally);
}

absl::Status Session::Reconfigure(const v1::StreamConfig& config) {
  if (absl::Status status = Extend(config); !status.ok()) {
    return Refusal(v1::REASON_INVALID_CONFIG, MessageOf(status));
  }
  const std::string message = config.SerializeAsString();
  Entry entry;
  entry.kind = EntryKind::kConfig;
  entry.message = message;
  Append(entry);
  return absl::OkStatus();
}

absl::Status Session::Extend(const v1::StreamConfig& config) {
  CALIBRANT_RETURN_IF_ERROR(forecaster_->Extend(ToCoreConfig(config, seed_)));
  if (ToMicros(config.outcome_window()) != ToMicros(config_.outcome_window())) {
    ledger_.queue().OpenLane();
  }
  config_ = config;
  return absl::OkStatus();
}

void Session::Append(const Entry& entry) {
  uncommitted_ = true;
  tail_->Append(entry);
}

absl::Status Session::Commit(Batch* batch) {
  if (batch == nullptr) {
    batch = &batch_;
    batch->Clear();
  }
  for (const std::string_view value : tail_->TakeUnwritten()) {
    batch->Put(table(TableKind::kJournal), batch->Keep(NumberKey(next_journal_number_++)), value);
  }
  if (!batch->changes().empty()) CALIBRANT_RETURN_IF_ERROR(env_.store.Write(*batch));
  uncommitted_ = false;
  return absl::OkStatus();
}

absl::StatusOr<size_t> Session::Expire(Micros now, size_t most) {
  const auto due = ledger_.queue().Due(now, most);
  if (!due.ok()) return due.status();
  std::vector<std::string_view> ids;
  ids.reserve(due->size());
  for (const ExpiryQueue::Item& item : *due) ids.emplace_back(item.id);
  const auto stored = Fetch(std::move(ids));
  if (!stored.ok()) {
    ledger_.queue().ForgetEarliestDeadline();
    return stored.status();
  }
  for (const ExpiryQueue::Item& item : *due) {
    if (env_.stopping) return Stopping();
    const std::optional<EventRecord> record = Find(item.id, *stored);
    if (!record) return Damaged("the record of event " + Quoted(item.id));
    Entry entry;
    entry.kind = EntryKind::kExpired;
    entry.lane = item.lane;
    entry.id = item.id;
    entry.record = *record;
    if (!record->needs_ticket() || !config_.has_default_outcome()) entry.record.ticket = {};
    Append(entry);
    CALIBRANT_RETURN_IF_ERROR(Absorb(entry));
  }
  CALIBRANT_RETURN_IF_ERROR(Commit());
  return due->size();
}

Capture Session::BeginCheckpoint() {
  Capture capture;
  capture.owner = owner_;
  capture.previous = checkpoint_;
  *capture.next.mutable_config() = config_;
  capture.next.set_journal_start(next_journal_number_);
  forecaster_->Save(&capture.forecaster);
  capture.queue = ledger_.Capture(&capture.ledger);
  frozen_tail_ = std::exchange(tail_, std::make_shared<JournalTail>());
  capture.tail = frozen_tail_;
  return capture;
}

void Session::EndCheckpoint(const Capture& capture) {
  checkpoint_ = capture.next;
  frozen_tail_ = nullptr;
  ledger_.queue().Stored();
}

size_t Session::MemoryBytes() const {
  return sizeof *this + forecaster_->MemoryBytes() + ledger_.MemoryBytes() + tail_->MemoryBytes() +
         (frozen_tail_ ? frozen_tail_->MemoryBytes() : 0);
}

}  // namespace calibrant::server
