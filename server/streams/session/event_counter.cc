#include "server/streams/session/event_counter.h"

#include <algorithm>
#include <cmath>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr size_t kExpiredIdsPerGeneration = 50'000;
constexpr int kMaxIgnoredNames = 32;
constexpr int kDelayBuckets = kDelayBounds.size() + 1;

// Mean predictions differ if they do so by this many standard errors and standard deviations.
constexpr double kUnlikeErrors = 5;
constexpr double kUnlikeDeviations = 0.05;
constexpr uint64_t kLeastEndedToCompare = 30;

using storage::v1::Predictions;

bool IsSound(const Predictions& predictions) {
  const auto count = static_cast<double>(predictions.count());
  return predictions.count() < kMaxStoredNumber && predictions.sum() >= 0 &&
         predictions.sum() <= count && predictions.squares() >= 0 && predictions.squares() <= count;
}

double MeanOf(const Predictions& predictions) {
  return predictions.sum() / static_cast<double>(predictions.count());
}

void FillUnanswered(const Predictions& answered, const Predictions& unanswered,
                    v1::UnansweredReport* report) {
  report->set_ended(answered.count() + unanswered.count());
  if (report->ended() == 0) return;
  const auto ended = static_cast<double>(report->ended());
  const double share = static_cast<double>(unanswered.count()) / ended;
  report->set_share(share);
  if (answered.count() > 0) report->set_answered_mean_prediction(MeanOf(answered));
  if (unanswered.count() > 0) report->set_unanswered_mean_prediction(MeanOf(unanswered));
  if (std::min(answered.count(), unanswered.count()) < kLeastEndedToCompare) return;
  const double mean = (answered.sum() + unanswered.sum()) / ended;
  const double deviation =
      std::sqrt(std::max((answered.squares() + unanswered.squares()) / ended - mean * mean, 1e-12));
  report->set_looks_different(
      std::abs(MeanOf(answered) - MeanOf(unanswered)) >
      deviation *
          std::max(kUnlikeDeviations, kUnlikeErrors / std::sqrt(ended * share * (1 - share))));
}

}  // namespace

EventCounter::EventCounter() { totals_.mutable_delay_counts()->Resize(kDelayBuckets, 0); }

absl::Status EventCounter::Restore(const storage::v1::EventSnapshot& saved) {
  if (saved.delay_counts_size() != kDelayBuckets || !std::isfinite(saved.delay_seconds_sum()) ||
      saved.ignored_names_size() > kMaxIgnoredNames + 1 || !IsSound(saved.ended_answered()) ||
      !IsSound(saved.ended_unanswered())) {
    return Damaged("the count of events");
  }
  newer_expired_.insert(saved.newer_expired_ids().begin(), saved.newer_expired_ids().end());
  older_expired_.insert(saved.older_expired_ids().begin(), saved.older_expired_ids().end());
  *totals_.mutable_counts() = saved.counts();
  *totals_.mutable_ignored_names() = saved.ignored_names();
  *totals_.mutable_delay_counts() = saved.delay_counts();
  totals_.set_delay_seconds_sum(saved.delay_seconds_sum());
  totals_.set_last_outcome_time(saved.last_outcome_time());
  totals_.set_unripe(saved.unripe());
  *totals_.mutable_ended_answered() = saved.ended_answered();
  *totals_.mutable_ended_unanswered() = saved.ended_unanswered();
  return absl::OkStatus();
}

void EventCounter::Save(storage::v1::EventSnapshot* saved) const {
  *saved = totals_;
  saved->mutable_newer_expired_ids()->Add(newer_expired_.begin(), newer_expired_.end());
  saved->mutable_older_expired_ids()->Add(older_expired_.begin(), older_expired_.end());
}

bool EventCounter::Record(const Entry& entry, bool has_default_outcome) {
  if (entry.kind == EntryKind::kSettled) return RecordSettled(entry);
  if (entry.kind == EntryKind::kExpired) return RecordExpired(entry, has_default_outcome);
  if (entry.kind == EntryKind::kMatured) {
    const Fate& fate = entry.event.fate;
    return (has_default_outcome ? fate.needs_ticket() : fate.awaits_maturity()) &&
           RecordLeaving(entry, has_default_outcome);
  }
  if (entry.kind == EntryKind::kGuessed || entry.kind == EntryKind::kCameDue) return true;
  v1::EventCounts& counts = *totals_.mutable_counts();
  if (entry.kind == EntryKind::kCorrected) {
    counts.set_corrected(counts.corrected() + 1);
    return true;
  }
  if (entry.event.record.shadow) counts.set_shadowed(counts.shadowed() + 1);
  counts.set_predicted(counts.predicted() + 1);
  counts.set_awaited(counts.awaited() + 1);
  counts.set_remembered(counts.remembered() + 1);
  return true;
}

bool EventCounter::RecordSettled(const Entry& entry) {
  v1::EventCounts& counts = *totals_.mutable_counts();
  const EventState state = entry.event.fate.state;
  if (state == EventState::kAwaited || state == EventState::kDefaulted || counts.awaited() == 0)
    return false;
  counts.set_awaited(counts.awaited() - 1);
  if (state == EventState::kDiscarded) {
    counts.set_discarded(counts.discarded() + 1);
    return true;
  }
  counts.set_observed(counts.observed() + 1);
  if (state == EventState::kHeld) counts.set_held(counts.held() + 1);
  if (state == EventState::kUnripe) totals_.set_unripe(totals_.unripe() + 1);
  if (entry.timed_before_event) counts.set_timed_before_event(counts.timed_before_event() + 1);

  const double delay = ToSeconds(std::max<Micros>(0, entry.time - entry.event.record.time));
  const auto bucket = std::ranges::lower_bound(kDelayBounds, delay) - kDelayBounds.begin();
  ++*totals_.mutable_delay_counts()->Mutable(static_cast<int>(bucket));
  totals_.set_delay_seconds_sum(totals_.delay_seconds_sum() + delay);
  totals_.set_last_outcome_time(entry.now);
  return true;
}

bool EventCounter::RecordLeaving(const Entry& entry, bool has_default_outcome) {
  v1::EventCounts& counts = *totals_.mutable_counts();
  const EventState state = entry.event.fate.state;
  if (state == EventState::kHeld) {
    if (counts.held() == 0) return false;
    counts.set_held(counts.held() - 1);
  } else if (state == EventState::kUnripe) {
    if (totals_.unripe() == 0) return false;
    totals_.set_unripe(totals_.unripe() - 1);
  } else if (state == EventState::kAwaited) {
    if (counts.awaited() == 0) return false;
    counts.set_awaited(counts.awaited() - 1);
    if (has_default_outcome) {
      counts.set_defaulted(counts.defaulted() + 1);
    } else {
      counts.set_expired(counts.expired() + 1);
    }
  }
  return true;
}

bool EventCounter::RecordExpired(const Entry& entry, bool has_default_outcome) {
  if (!RecordLeaving(entry, has_default_outcome)) return false;
  v1::EventCounts& counts = *totals_.mutable_counts();
  counts.set_remembered(counts.remembered() - 1);
  const auto& [number, record, fate] = entry.event;
  if (fate.is_unanswered()) {
    if (newer_expired_.size() >= kExpiredIdsPerGeneration) {
      older_expired_ = std::exchange(newer_expired_, {});
    }
    newer_expired_.insert(StableHash(record.id));
  }
  if (entry.is_format1 || has_default_outcome || fate.state == EventState::kDiscarded) return true;
  Predictions& ended =
      fate.has_outcome() ? *totals_.mutable_ended_answered() : *totals_.mutable_ended_unanswered();
  ended.set_count(ended.count() + 1);
  ended.set_sum(ended.sum() + record.mean_probability);
  ended.set_squares(ended.squares() + record.mean_probability * record.mean_probability);
  return true;
}

void EventCounter::Record(const storage::v1::Tally& tally) {
  v1::EventCounts& counts = *totals_.mutable_counts();
  counts.set_refused_late(counts.refused_late() + tally.refused_late());
  counts.set_refused_unknown(counts.refused_unknown() + tally.refused_unknown());
  counts.set_refused_conflict(counts.refused_conflict() + tally.refused_conflict());

  auto& names = *totals_.mutable_ignored_names();
  for (const v1::NamedCount& ignored : tally.ignored_names()) {
    auto found = std::ranges::find(names, ignored.name(), &v1::NamedCount::name);
    v1::NamedCount* total = nullptr;
    if (found != names.end()) {
      total = &*found;
    } else if (names.size() > kMaxIgnoredNames) {
      total = &names[kMaxIgnoredNames];
    } else {
      total = names.Add();
      if (names.size() <= kMaxIgnoredNames) total->set_name(ignored.name());
    }
    total->set_count(total->count() + ignored.count());
  }
}

bool EventCounter::RecentlyExpired(std::string_view id) const {
  const uint64_t hash = StableHash(id);
  return newer_expired_.contains(hash) || older_expired_.contains(hash);
}

void EventCounter::Fill(v1::Report* report) const {
  *report->mutable_events() = totals_.counts();
  FillUnanswered(totals_.ended_answered(), totals_.ended_unanswered(),
                 report->mutable_unanswered());
  auto& names = *report->mutable_ignored_names();
  names = totals_.ignored_names();
  std::sort(names.pointer_begin(), names.pointer_end(),
            [](const v1::NamedCount* a, const v1::NamedCount* b) { return a->name() < b->name(); });
}

void EventCounter::FillDelays(StreamSummary* summary) const {
  std::ranges::copy(totals_.delay_counts(), summary->delay_counts.begin());
  summary->delay_seconds_sum = totals_.delay_seconds_sum();
  summary->last_outcome_seconds = static_cast<double>(totals_.last_outcome_time()) / 1e6;
}

size_t EventCounter::MemoryBytes() const {
  return 9 * (newer_expired_.capacity() + older_expired_.capacity());
}

}  // namespace calibrant::server
