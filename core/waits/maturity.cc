#include "core/waits/maturity.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

namespace calibrant::core {
namespace {

// A cohort has at least so many events, and at least this part of all that are not mature.
constexpr uint64_t kLeastCohort = 16;
constexpr uint64_t kCohortParts = 48;
constexpr size_t kMostCohorts = 128;

// Silent events may be this part of the rarer outcome's. Where due times hold, the silent events
// are known to be the ones due last, which are no fair sample, and their outcomes have another way
// to mature.
constexpr double kSilenceAllowed = 0.2;
constexpr double kSilenceAllowedBeforeDue = 0.02;
// One group may have so many times the allowed silence, and then so many silent events more.
constexpr double kGroupLeeway = 1.5;
constexpr float kMostExcess = 4;

// Events are exhausted at this multiple of the wait that nearly all outcomes were within.
constexpr double kExhaustedAge = 2;
constexpr double kNearlyAll = 0.95;
// What it takes to say that silent events look like the others, and that they do not.
constexpr double kLeastSilent = 100;
constexpr double kUnlikeSigmas = 3;

// In events, or for the waits in outcomes of each kind.
constexpr double kEndedMemory = 5'000;
constexpr double kPassedMemory = 20'000;
constexpr double kDueMemory = 1'000;
constexpr uint64_t kWaitsMemory = 2'048;

// The frontier closes its distance to the passed cohorts over about this part of a wait. The slow
// outcomes that it left behind come steadily, and between two jumps they would be all there was.
constexpr double kFrontierPace = 0.4;

// Keeps a sum from fading into the numbers that are slow to compute with.
constexpr float kLeastFaded = 1e-20F;
constexpr float kMostCount = 1e19F;

void AddMarks(uint64_t marks, float count, ByMark& counts) {
  for (; marks != 0; marks &= marks - 1) counts[std::countr_zero(marks)] += count;
}

void AddCounts(const ByMark& more, double keep, ByMark& counts) {
  for (size_t i = 0; i < counts.size(); ++i) {
    counts[i] = std::max(counts[i] * static_cast<float>(keep), kLeastFaded) + more[i];
  }
}

ByMark LoadCounts(ByteReader& reader) {
  const auto counts = reader.Fixed<ByMark>();
  reader.Require(std::ranges::all_of(counts, [](float x) { return std::abs(x) <= kMostCount; }));
  return counts;
}

}  // namespace

void Maturity::Add(const Event& event, bool has_due_time) {
  const uint64_t begin = cohorts_.size() < 2 ? first_ : cohorts_[cohorts_.size() - 2].end;
  if (cohorts_.empty() || end_ - begin >= std::max(kLeastCohort, (end_ - first_) / kCohortParts)) {
    if (cohorts_.size() == kMostCohorts) MergeOldCohorts();
    cohorts_.emplace_back();
  }
  Cohort& cohort = cohorts_.back();
  cohort.end = ++end_;
  cohort.time = std::max(cohort.time, event.time);
  const double s = event.score;
  cohort.all.Add({1, has_due_time ? 1.0 : 0.0, 1, 0, s, s * s, s, 0});
  AddMarks(event.marks, 1, cohort.events);
  AddMarks(event.marks, 1, cohort.silent);
  Tick(event.time);
}

// Leaves about half as many at most, by merging small neighbours, which as a rule are the oldest.
void Maturity::MergeOldCohorts() {
  const uint64_t largest = 4 * (end_ - first_) / kMostCohorts;
  std::deque<Cohort> merged;
  uint64_t begin = first_;
  for (const Cohort& cohort : cohorts_) {
    if (merged.empty() || cohort.end - begin > largest) {
      if (!merged.empty()) begin = merged.back().end;
      merged.push_back(cohort);
      continue;
    }
    Cohort& last = merged.back();
    last.end = cohort.end;
    last.time = std::max(last.time, cohort.time);
    last.all.Add(cohort.all);
    AddCounts(cohort.events, 1, last.events);
    AddCounts(cohort.silent, 1, last.silent);
  }
  cohorts_ = std::move(merged);
}

Maturity::Cohort* Maturity::CohortOf(uint64_t number) {
  if (number < first_ || number >= end_) return nullptr;
  if (number < cohorts_.front().end) return &cohorts_.front();
  return &*std::ranges::upper_bound(cohorts_, number, {}, &Cohort::end);
}

void Maturity::Answer(const Event& event, double outcome, double time) {
  const double wait = std::max(0.0, time - event.time);
  waits_.Add(outcome, wait);
  recent_waits_.AddFading(outcome, wait, kWaitsMemory);
  // Outcomes that come in the order of their events leave none out.
  if (event.number == frontier_ && frontier_ < end_) ++frontier_;
  if (Cohort* cohort = CohortOf(event.number)) {
    cohort->all.Add({0, 0, -1, outcome, 0, 0, -event.score, outcome * event.score});
    AddMarks(event.marks, -1, cohort->silent);
    Settled(*cohort);
  }
  Tick(time);
}

void Maturity::Discard(const Event& event) {
  if (event.number == frontier_ && frontier_ < end_) ++frontier_;
  if (Cohort* cohort = CohortOf(event.number)) {
    const double s = event.score;
    cohort->all.Add({-1, 0, -1, 0, -s, -s * s, -s, 0});
    AddMarks(event.marks, -1, cohort->events);
    AddMarks(event.marks, -1, cohort->silent);
    Settled(*cohort);
  }
}

void Maturity::Settled(const Cohort& cohort) {
  if (cohort.all.silent > 0) return;
  const auto silent = std::ranges::find_if(cohorts_, [](auto& c) { return c.all.silent > 0; });
  if (silent == cohorts_.end()) {
    Pass(cohorts_.size() - 1);  // The last goes on filling.
    frontier_ = end_;
    stalled_ = false;
    return;
  }
  const bool leaves_none_behind = frontier_ >= first_;
  Pass(silent - cohorts_.begin());
  if (leaves_none_behind) frontier_ = std::max(frontier_, first_);
}

void Maturity::Default(double outcome, double wait) {
  recent_waits_.AddFading(outcome, std::max(0.0, wait), kWaitsMemory);
}

void Maturity::CameDue(bool answered) {
  constexpr double kKeep = 1 - 1 / kDueMemory;
  came_due_ = came_due_ * kKeep + 1;
  overdue_ = std::max<double>(overdue_ * kKeep, kLeastFaded) + (answered ? 0 : 1);
}

bool Maturity::due_times_hold() const {
  const auto ones = static_cast<double>(waits_.count(1));
  const auto zeros = static_cast<double>(waits_.count(0));
  const double rarer = std::min(ones, zeros) / std::max(ones + zeros, 1.0);
  const double never = came_due_ * never_share();
  return overdue_ <=
         kMostExcess + never + 2 * std::sqrt(never) + came_due_ * kSilenceAllowed * rarer;
}

bool Maturity::WaitsForDueTimes(const Silence& some) const {
  return 2 * some.with_due_time > some.events && due_times_hold();
}

void Maturity::End(bool answered, uint64_t marks) {
  ended_ += 1;
  if (!answered) {
    unanswered_ += 1;
    AddMarks(marks, 1, unanswered_events_);
  }
  if (ended_ < kEndedMemory) return;
  constexpr double kKeep = 0.9;
  ended_ *= kKeep;
  unanswered_ = std::max<double>(unanswered_ * kKeep, kLeastFaded);
  AddCounts({}, kKeep, unanswered_events_);
}

void Maturity::MoveTo(uint64_t number) {
  if (number <= frontier_) return;
  Pass(std::ranges::upper_bound(cohorts_, number, {}, &Cohort::end) - cohorts_.begin());
  frontier_ = number;
  if (number > end_) first_ = end_ = number;
}

void Maturity::Tick(double time) {
  // A review costs as much as the cohorts are many.
  if (++unreviewed_ >= std::max<size_t>(kLeastCohort, cohorts_.size())) Review(time);
  if (frontier_ >= first_) return;
  part_step_ += static_cast<double>(first_ - frontier_) /
                (1 + kFrontierPace * static_cast<double>(end_ - frontier_));
  for (; part_step_ >= 1; part_step_ -= 1) frontier_ = std::min(frontier_ + 1, first_);
}

void Maturity::Review(double now) {
  unreviewed_ = 0;
  PassComplete();
  PassExhausted(now);
  // The events that later ones have overtaken. This goes by order alone, and not by the clock.
  Silence overtaken;
  Silence unreached;
  for (const Cohort& cohort : cohorts_) {
    if (cohort.all.answered() > 0) overtaken.Add(std::exchange(unreached, {}));
    unreached.Add(cohort.all);
  }
  Silence old;
  SumUntil(now - kPromptWait, &old);
  const bool missed = overtaken.silent >= kLeastSilent && overtaken.ExplainsAMiss();
  // Twice what it takes to pass them, so that silence that looks harmless seldom stalls.
  stalled_ = missed || old.silent >= 2 * kLeastSilent;
  skewed_ = missed || (waits_.count(0) == 0) != (waits_.count(1) == 0);
}

// The run of cohorts whose silence is furthest below what is allowed. Judging runs and not single
// cohorts keeps chance from holding the frontier at one.
void Maturity::PassComplete() {
  const double never = never_share();
  Silence all = passed_;
  double room = 0;
  double most_room = 0;
  double rarer = 0;
  size_t complete = 0;
  // The newest cohort may be too small to judge, and waits until it is whole.
  for (size_t i = 0; i + 1 < cohorts_.size(); ++i) {
    const Silence& some = cohorts_[i].all;
    all.events += some.events;
    all.silent += some.silent;
    all.ones += some.ones;
    const double part = WaitsForDueTimes(some) ? kSilenceAllowedBeforeDue : kSilenceAllowed;
    room += some.events * (never + part * all.rarer()) - some.silent;
    if (room >= most_room && all.answered() > 0) {
      most_room = room;
      rarer = all.rarer();
      complete = i + 1;
    }
  }
  PassEvenly(complete, never, kSilenceAllowed * rarer);
}

// The cohorts that outcomes stopped coming for long ago, if their silence is shown not to depend on
// the outcome.
void Maturity::PassExhausted(double now) {
  if (cohorts_.empty() || now - cohorts_.front().time < kPromptWait) return;
  const double longest =
      std::max(recent_waits_.Quantile(0, kNearlyAll), recent_waits_.Quantile(1, kNearlyAll));
  Silence old;
  const size_t count =
      SumUntil(now - (longest <= kPromptWait ? kPromptWait : kExhaustedAge * longest), &old);
  if (old.silent < kLeastSilent || WaitsForDueTimes(old) || old.Sigmas() >= kUnlikeSigmas) return;
  // What was passed before counts as evidence, unless the silence has grown, as in an outage.
  const double share = old.silent / std::max(old.events, 1.0);
  const double noise = std::sqrt(std::max(0.0, old.silent * (1 - share)));
  Silence all = old;
  if (passed_.events > 0 &&
      old.silent <= old.events * passed_.silent / passed_.events + 2 * noise) {
    all.Add(passed_);
  }
  const double rarer = all.rarer() * all.events / std::max(all.answered(), 1.0);
  if (all.MostBias() <= kSilenceAllowed * rarer) PassEvenly(count, share, kSilenceAllowed * rarer);
}

size_t Maturity::SumUntil(double time, Silence* sum) const {
  size_t count = 0;
  for (; count < cohorts_.size() && cohorts_[count].time <= time; ++count) {
    sum->Add(cohorts_[count].all);
  }
  return count;
}

// A little silence in the whole stream can be all of one group's ones.
void Maturity::PassEvenly(size_t cohorts, double usual, double allowed) {
  if (cohorts == 0) return;
  ByMark shares;
  for (size_t mark = 0; mark < shares.size(); ++mark) {
    const double ended = ended_ * passed_events_[mark] / std::max(passed_.events, 1.0);
    const double never = unanswered_events_[mark] / std::max(ended, 1.0);
    shares[mark] =
        static_cast<float>(std::clamp(std::max(usual, never) + kGroupLeeway * allowed, 0.0, 1.0));
  }
  ByMark excess = excess_;
  size_t even = 0;
  for (size_t i = 0; i < cohorts; ++i) {
    const Cohort& cohort = cohorts_[i];
    for (size_t mark = 0; mark < shares.size(); ++mark) {
      excess[mark] = std::clamp(
          excess[mark] + cohort.silent[mark] - cohort.events[mark] * shares[mark], 0.F, kMostCount);
    }
    // Chance alone makes more excess where silence is usual.
    if (std::ranges::max(excess) > kMostExcess * (1 + 10 * usual * (1 - usual))) continue;
    even = i + 1;
    excess_ = excess;
  }
  Pass(even);
}

void Maturity::Pass(size_t cohorts) {
  for (; cohorts > 0; --cohorts) {
    const Cohort& cohort = cohorts_.front();
    const double keep = kPassedMemory / (kPassedMemory + std::max(cohort.all.events, 0.0));
    passed_.Add(cohort.all, keep);
    AddCounts(cohort.events, keep, passed_events_);
    first_ = cohort.end;
    cohorts_.pop_front();
  }
  if (cohorts_.empty()) stalled_ = false;
}

void Maturity::Save(ByteWriter& writer) const {
  waits_.Save(writer);
  recent_waits_.Save(writer);
  for (const uint64_t number :
       {first_, frontier_, end_, unreviewed_, uint64_t{stalled_}, uint64_t{skewed_}}) {
    writer.Varint(number);
  }
  for (const double number : {part_step_, ended_, unanswered_, came_due_, overdue_})
    writer.Fixed(number);
  writer.Fixed(passed_);
  for (const ByMark& counts : {passed_events_, unanswered_events_, excess_}) writer.Fixed(counts);
  writer.Varint(cohorts_.size());
  for (const Cohort& cohort : cohorts_) writer.Fixed(cohort);
}

void Maturity::Load(ByteReader& reader) {
  waits_.Load(reader);
  recent_waits_.Load(reader);
  for (uint64_t* number : {&first_, &frontier_, &end_}) *number = reader.VarintUpTo(INT64_MAX / 4);
  unreviewed_ = reader.VarintUpTo(kMostCohorts);
  for (bool* flag : {&stalled_, &skewed_}) *flag = reader.VarintUpTo(1) != 0;
  part_step_ = reader.DoubleIn(0, 1);
  for (double* sum : {&ended_, &unanswered_, &came_due_, &overdue_})
    *sum = reader.DoubleIn(0, 2 * kEndedMemory);
  passed_ = Silence::Load(reader);
  for (ByMark* counts : {&passed_events_, &unanswered_events_, &excess_})
    *counts = LoadCounts(reader);
  cohorts_.resize(reader.VarintUpTo(kMostCohorts));
  uint64_t end = first_;
  for (Cohort& cohort : cohorts_) {
    cohort = {reader.Fixed<uint64_t>(), reader.DoubleIn(0, kMostCount), Silence::Load(reader),
              LoadCounts(reader), LoadCounts(reader)};
    reader.Require(cohort.end > std::exchange(end, cohort.end));
  }
  reader.Require(end == end_ && frontier_ <= end_);
}

}  // namespace calibrant::core
