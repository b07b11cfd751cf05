#include "core/waits/maturity.h"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

namespace calibrant::core {
namespace {

// A cohort has at least so many events, and at least this part of all that are not mature.
constexpr uint64_t kLeastCohort = 16;
constexpr uint64_t kCohortParts = 64;
constexpr size_t kMostCohorts = 256;

// Silent events may be this part of the rarer outcome's. Where events have due times, those that
// are silent are known to be the ones due last, which are no fair sample, and their outcomes have
// another way to mature.
constexpr double kSilenceAllowed = 0.2;
constexpr double kSilenceAllowedBeforeDue = 0.02;

// Events are exhausted at this multiple of the wait that nearly all outcomes were within, or at
// half of it if ones and zeros wait alike.
constexpr double kExhaustedAge = 4;
constexpr double kNearlyAll = 0.95;
// What it takes to say that silent events look like the others, and that they do not.
constexpr double kLeastSilent = 100;
constexpr uint64_t kLeastOfEachKind = 5;
constexpr double kUnlikeSigmas = 3;

// In events.
constexpr double kEndedMemory = 5'000;
constexpr double kPassedMemory = 20'000;

// In outcomes of each kind.
constexpr uint64_t kWaitsMemory = 2'048;

// The frontier closes its distance to the passed cohorts over about this part of a wait. The slow
// outcomes that it left behind come steadily, and between two jumps they would be all there was.
constexpr double kFrontierPace = 0.4;

constexpr double kMostCount = 1e19;

}  // namespace

void Maturity::Counts::Add(const Counts& more, double keep) {
  for (const auto member : {&Counts::events, &Counts::with_due_time, &Counts::silent, &Counts::ones,
                            &Counts::predictions, &Counts::squares, &Counts::silent_predictions}) {
    this->*member = this->*member * keep + more.*member;
  }
}

double Maturity::Counts::SilentSigmas() const {
  if (silent < 1 || answered() < 1) return 0;
  const double mean = predictions / events;
  // The floor keeps rounding from telling equal predictions apart.
  const double variance = std::max(squares / events - mean * mean, 1e-12);
  const double gap = silent_predictions / silent - (predictions - silent_predictions) / answered();
  return std::abs(gap) / std::sqrt(variance * (1 / silent + 1 / answered()));
}

void Maturity::Add(const Event& event, bool has_due_time) {
  const uint64_t begin = cohorts_.size() < 2 ? first_ : cohorts_[cohorts_.size() - 2].end;
  if (cohorts_.empty() || end_ - begin >= std::max(kLeastCohort, (end_ - first_) / kCohortParts)) {
    if (cohorts_.size() == kMostCohorts) {
      // The oldest are the smallest.
      for (size_t i = 0; i < kMostCohorts / 4; ++i) {
        const Cohort older = cohorts_[2 * i];
        cohorts_[i] = cohorts_[2 * i + 1];
        cohorts_[i].counts.Add(older.counts);
        cohorts_[i].time = std::max(cohorts_[i].time, older.time);
      }
      cohorts_.erase(cohorts_.begin() + kMostCohorts / 4, cohorts_.begin() + kMostCohorts / 2);
    }
    cohorts_.emplace_back();
  }
  Cohort& cohort = cohorts_.back();
  cohort.end = ++end_;
  cohort.time = std::max(cohort.time, event.time);
  const double p = event.prediction;
  cohort.counts.Add({1, has_due_time ? 1.0 : 0.0, 1, 0, p, p * p, p});
  Tick(event.time);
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
    cohort->counts.silent -= 1;
    cohort->counts.silent_predictions -= event.prediction;
    cohort->counts.ones += outcome;
    Settled(*cohort);
  }
  Tick(time);
}

void Maturity::Discard(const Event& event) {
  if (event.number == frontier_ && frontier_ < end_) ++frontier_;
  if (Cohort* cohort = CohortOf(event.number)) {
    const double p = event.prediction;
    cohort->counts.Add({-1, 0, -1, 0, -p, -p * p, -p});
    Settled(*cohort);
  }
}

void Maturity::Settled(const Cohort& cohort) {
  if (cohort.counts.silent > 0) return;
  const auto silent = std::ranges::find_if(cohorts_, [](auto& c) { return c.counts.silent > 0; });
  const bool leaves_none_behind = frontier_ >= first_;
  Pass(silent - cohorts_.begin());
  if (leaves_none_behind || cohorts_.empty()) frontier_ = std::max(frontier_, first_);
}

void Maturity::Default(double outcome, double wait) {
  recent_waits_.AddFading(outcome, std::max(0.0, wait), kWaitsMemory);
}

void Maturity::End(bool answered) {
  constexpr double kKeep = 1 - 1 / kEndedMemory;
  ended_ = ended_ * kKeep + 1;
  // The floor keeps it from fading into the numbers that are slow to compute with.
  unanswered_ = std::max(unanswered_ * kKeep, 1e-30) + (answered ? 0 : 1);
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
  Pass(CompleteCohorts());
  Pass(ExhaustedCohorts(now));
  Counts old;
  SumUntil(now - kPromptWait, &old);
  // Twice what it takes to pass them, so that silence that looks harmless never stalls.
  stalled_ = old.silent >= 2 * kLeastSilent;
}

// The run of cohorts whose silence is furthest below what is allowed. Judging runs and not single
// cohorts keeps chance from holding the frontier at one.
size_t Maturity::CompleteCohorts() const {
  const double never = never_share();
  Counts all = passed_;
  double room = 0;
  double most_room = 0;
  size_t complete = 0;
  for (size_t i = 0; i < cohorts_.size(); ++i) {
    const Counts& counts = cohorts_[i].counts;
    all.events += counts.events;
    all.silent += counts.silent;
    all.ones += counts.ones;
    const double rarer = std::min(all.ones, all.answered() - all.ones) / std::max(all.events, 1.0);
    const double part =
        2 * counts.with_due_time > counts.events ? kSilenceAllowedBeforeDue : kSilenceAllowed;
    room += counts.events * (never + part * rarer) - counts.silent;
    // The newest cohort may be too small to judge, and waits until it is whole.
    if (room >= most_room && i + 1 < cohorts_.size() && all.answered() > 0) {
      most_room = room;
      complete = i + 1;
    }
  }
  return complete;
}

// The cohorts that outcomes stopped coming for long ago, if their silence seems not to depend on
// the outcome. If it did, the silent events would have other predictions than the answered ones.
size_t Maturity::ExhaustedCohorts(double now) const {
  if (cohorts_.empty() || now - cohorts_.front().time < kPromptWait ||
      std::min(waits_.count(0), waits_.count(1)) < kLeastOfEachKind) {
    return 0;
  }
  const double longest =
      std::max(recent_waits_.Quantile(0, kNearlyAll), recent_waits_.Quantile(1, kNearlyAll));
  double age = longest <= kPromptWait ? kPromptWait : longest * kExhaustedAge / 2;
  if (now - cohorts_.front().time < age) return 0;
  if (recent_waits_.DependOnOutcome()) age *= 2;
  Counts old;
  const size_t count = SumUntil(now - age, &old);
  Counts all = passed_;
  all.Add(old);
  if (old.silent < kLeastSilent || 2 * old.with_due_time > old.events) return 0;
  // More silence than before may be an outage, unless outcomes of both kinds do come.
  const bool as_before =
      passed_.events > 0 &&
      old.silent <=
          old.events * passed_.silent / passed_.events +
              kUnlikeSigmas * std::sqrt(std::max(0.0, old.silent * old.answered() / old.events));
  const bool both_kinds = std::min(old.ones, old.answered() - old.ones) >= kLeastOfEachKind;
  const bool alike =
      (as_before || both_kinds) && std::max(old.SilentSigmas(), all.SilentSigmas()) < kUnlikeSigmas;
  return alike ? count : 0;
}

size_t Maturity::SumUntil(double time, Counts* sum) const {
  size_t count = 0;
  for (; count < cohorts_.size() && cohorts_[count].time <= time; ++count) {
    sum->Add(cohorts_[count].counts);
  }
  return count;
}

void Maturity::Pass(size_t cohorts) {
  if (cohorts == 0) return;
  for (const Cohort& cohort : std::span(cohorts_).first(cohorts)) {
    passed_.Add(cohort.counts, kPassedMemory / (kPassedMemory + cohort.counts.events));
    first_ = cohort.end;
  }
  cohorts_.erase(cohorts_.begin(), cohorts_.begin() + static_cast<ptrdiff_t>(cohorts));
  if (cohorts_.empty()) stalled_ = false;
}

void Maturity::Save(ByteWriter& writer) const {
  waits_.Save(writer);
  recent_waits_.Save(writer);
  for (const uint64_t number : {first_, frontier_, end_, unreviewed_, uint64_t{stalled_}}) {
    writer.Varint(number);
  }
  for (const double number : {part_step_, ended_, unanswered_}) writer.Fixed(number);
  writer.Fixed(passed_);
  writer.Varint(cohorts_.size());
  writer.Array(std::span(cohorts_));
}

void Maturity::Load(ByteReader& reader) {
  const auto load_counts = [&reader](double least_events) {
    const auto number = [&reader] { return reader.DoubleIn(-kMostCount, kMostCount); };
    const double events = reader.DoubleIn(least_events, kMostCount);
    return Counts{events, number(), number(), number(), number(), number(), number()};
  };
  waits_.Load(reader);
  recent_waits_.Load(reader);
  first_ = reader.VarintUpTo(INT64_MAX);
  frontier_ = reader.VarintUpTo(INT64_MAX);
  end_ = reader.VarintUpTo(INT64_MAX);
  unreviewed_ = reader.VarintUpTo(kMostCohorts);
  stalled_ = reader.VarintUpTo(1) != 0;
  part_step_ = reader.DoubleIn(0, 1);
  ended_ = reader.DoubleIn(0, 2 * kEndedMemory);
  unanswered_ = reader.DoubleIn(0, 2 * kEndedMemory);
  passed_ = load_counts(0);
  cohorts_.resize(reader.VarintUpTo(kMostCohorts));
  uint64_t end = first_;
  for (Cohort& cohort : cohorts_) {
    cohort = {reader.Fixed<uint64_t>(), reader.DoubleIn(0, kMostCount), load_counts(0)};
    reader.Require(cohort.end > std::exchange(end, cohort.end));
  }
  reader.Require(end == end_ && frontier_ <= end_);
}

}  // namespace calibrant::core
