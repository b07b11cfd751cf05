#include "server/streams/session/timeline.h"

#include <algorithm>

#include "server/streams/events/event_block.h"

namespace calibrant::server {
namespace {

constexpr uint64_t kLearnedTimeMemory = 100;

}  // namespace

void DueBlocks::Add(uint64_t block, Micros due) {
  const auto [known, added] = by_block_.try_emplace(block, due);
  if (!added) {
    if (known->second <= due) return;
    by_time_.erase({std::exchange(known->second, due), block});
  }
  by_time_.emplace(due, block);
}

void DueBlocks::RemoveFirst() {
  by_block_.erase(by_time_.begin()->second);
  by_time_.erase(by_time_.begin());
}

absl::Status Timeline::Restore(const storage::v1::EventSnapshot& saved, uint64_t end) {
  if (!saved.has_timeline()) {
    maturity_.MoveTo(end);
    return absl::OkStatus();
  }
  const storage::v1::Timeline& timeline = saved.timeline();
  core::ByteReader reader(timeline.maturity());
  maturity_.Load(reader);
  clock_ = timeline.clock();
  trusted_ = timeline.trusted();
  forgotten_ = timeline.forgotten();
  checked_ = {timeline.checked_due_time(), timeline.checked_number()};
  swept = timeline.swept();
  guessed = timeline.guessed();
  learned_time_ = timeline.learned_time();
  learned_count_ = timeline.learned_count();
  reader.Require(maturity_.end() == end && IsValidTime(clock_) && std::max(swept, guessed) <= end &&
                 learned_time_ >= 0 && learned_time_ <= static_cast<double>(kMaxStoredNumber) &&
                 learned_count_ <= kLearnedTimeMemory &&
                 timeline.due_blocks_size() == timeline.due_times_size());
  for (int i = 0; i < timeline.due_blocks_size() && reader.ok(); ++i) {
    reader.Require(timeline.due_blocks(i) <= end / kBlockEvents &&
                   IsValidTime(timeline.due_times(i)));
    due.Add(timeline.due_blocks(i), timeline.due_times(i));
  }
  return reader.done() ? absl::OkStatus() : Damaged("the record of waits");
}

void Timeline::Save(storage::v1::EventSnapshot* saved) const {
  storage::v1::Timeline& timeline = *saved->mutable_timeline();
  core::ByteWriter writer(timeline.mutable_maturity());
  maturity_.Save(writer);
  timeline.set_clock(clock_);
  timeline.set_trusted(trusted_);
  timeline.set_forgotten(forgotten_);
  timeline.set_checked_due_time(checked_.first);
  timeline.set_checked_number(checked_.second);
  timeline.set_swept(swept);
  timeline.set_guessed(guessed);
  timeline.set_learned_time(learned_time_);
  timeline.set_learned_count(learned_count_);
  for (const auto& [time, block] : due.all()) {
    timeline.add_due_times(time);
    timeline.add_due_blocks(block);
  }
}

void Timeline::Record(const Entry& entry, const core::Traits& traits,
                      const v1::StreamConfig& config, const ExpiryQueues& queues) {
  if (entry.is_format1) return maturity_.MoveTo(queues.end());
  const auto& [number, record, fate] = entry.event;
  const core::Maturity::Event seen = {number, ToSeconds(record.time),
                                      traits.score.value_or(record.mean_probability), traits.marks};
  if (entry.kind == EntryKind::kPredicted) {
    clock_ = record.timed ? std::max(clock_, record.time) : record.time;
    maturity_.Add(seen, record.due != 0);
    AddDue(entry.event);
  } else if (entry.kind == EntryKind::kSettled) {
    RecordSettled(entry, seen, config);
  } else if (entry.kind == EntryKind::kCameDue) {
    maturity_.CameDue(fate.has_outcome());
    checked_ = {entry.time, number};
  } else if (entry.kind == EntryKind::kGuessed) {
    guessed = number + 1;
  } else if (entry.kind == EntryKind::kExpired) {
    if (fate.state != EventState::kDiscarded)
      maturity_.End(fate.state != EventState::kAwaited, traits.marks);
    maturity_.MoveTo(queues.NextRemembered(0));
  } else if (entry.by_frontier) {
    swept = number + 1;
  }
  if (!entry.steps.learn) return;
  if (fate.state == EventState::kAwaited) {
    maturity_.Default(config.default_outcome(), ToSeconds(entry.time - record.time));
  }
  learned_count_ = std::min(learned_count_ + 1, kLearnedTimeMemory);
  learned_time_ +=
      (static_cast<double>(record.time) - learned_time_) / static_cast<double>(learned_count_);
}

void Timeline::RecordSettled(const Entry& entry, const core::Maturity::Event& seen,
                             const v1::StreamConfig& config) {
  const RememberedEvent& event = entry.event;
  if (config.clock() != v1::StreamConfig::CLOCK_CALLER) clock_ = entry.now;
  // History without times says nothing of waits, and the guesses of such a stream rest on them.
  const bool backfilled = config.has_default_outcome() && entry.prompt && entry.steps.learn;
  if (event.fate.state == EventState::kDiscarded || backfilled) {
    return maturity_.Discard(seen);
  }
  trusted_ = trusted_ || entry.on_trust;
  // A prompt outcome counts as immediate, so that nothing depends on the pace of the calls.
  maturity_.Answer(seen, event.fate.outcome,
                   ToSeconds(entry.prompt ? event.record.time : entry.time));
  if (!event.fate.awaits_maturity()) return;
  swept = std::min(swept, event.number);
  AddDue(event);
}

void Timeline::AddDue(const RememberedEvent& event) {
  if (event.record.due != 0) due.Add(event.number / kBlockEvents, event.record.due);
}

std::optional<double> Timeline::learned_time() const {
  return learned_count_ > 0 ? std::optional(learned_time_) : std::nullopt;
}

}  // namespace calibrant::server
