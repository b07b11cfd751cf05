// Which of a stream's events are old enough for early and late outcomes to be in alike.
//
// Events are numbered in order, and those below the frontier are mature. The rest are counted in
// cohorts of neighbours. The frontier passes cohorts once so few of their events are silent that
// no outcomes of theirs could move a rate by much, or once the silent ones are shown to be like the
// rest. So it needs no model of the waits: it follows a nightly batch, and it stops when one kind
// of outcome stops coming. docs/method.md has the rules.
//
// Times are in seconds, and are only those that calls give. The same calls give the same bits.

#ifndef CALIBRANT_CORE_WAITS_MATURITY_H_
#define CALIBRANT_CORE_WAITS_MATURITY_H_

#include <cstddef>
#include <cstdint>
#include <deque>

#include "core/base/bytes.h"
#include "core/waits/silence.h"
#include "core/waits/waits.h"

namespace calibrant::core {

class Maturity {
 public:
  // What every call says of an event.
  struct Event {
    uint64_t number = 0;
    double time = 0;
    double score = 0;    // Or the prediction, if it has none.
    uint64_t marks = 0;  // A bit for each of the broad groups that it is in.
  };

  // Takes in the event with the number end().
  void Add(const Event& event, bool has_due_time);
  // Each at most once for an event, and not both.
  void Answer(const Event& event, double outcome, double time);
  void Discard(const Event& event);
  // An event was given a default outcome, after so many seconds.
  void Default(double outcome, double wait);
  // The due time of an event has passed before the frontier did.
  void CameDue(bool answered);
  // The window of an event that was not discarded has ended. Only an unanswered one needs `marks`.
  void End(bool answered, uint64_t marks);
  // Makes the events below `number` mature, whatever is known of them. It may be beyond end().
  void MoveTo(uint64_t number);

  uint64_t frontier() const { return frontier_; }
  uint64_t end() const { return end_; }
  // Whether the outcomes that come promptly may be no fair sample, since many events are silent.
  bool stalled() const { return stalled_; }
  // Whether there is evidence that they are not: they are of one kind, or far from their scores.
  bool skewed() const { return stalled_ && skewed_; }
  // Whether outcomes do come by their due times, nearly enough.
  bool due_times_hold() const;
  const Waits& waits() const { return waits_; }
  const Waits& recent_waits() const { return recent_waits_; }

  // Both Waits; varints of the first cohort's start, the frontier, the end, the calls since a
  // review, `stalled` and `skewed`; doubles of the part step, the ended, the unanswered, those that
  // came due and the overdue; the passed Silence; the three ByMark; a varint count of Cohorts, and
  // those.
  void Save(ByteWriter& writer) const;
  void Load(ByteReader& reader);

  size_t MemoryBytes() const { return cohorts_.size() * sizeof(Cohort); }

 private:
  struct Cohort {
    uint64_t end = 0;  // The number after its last event.
    double time = 0;   // Of its latest event.
    Silence all;
    ByMark events = {}, silent = {};
  };

  // The share of events that ended with no outcome, of late.
  double never_share() const { return ended_ > 0 ? unanswered_ / ended_ : 0; }
  bool WaitsForDueTimes(const Silence& some) const;
  // Null if the event's cohort has been passed.
  Cohort* CohortOf(uint64_t number);
  void MergeOldCohorts();
  void Settled(const Cohort& cohort);
  void Tick(double time);
  void Review(double now);
  void PassComplete();
  void PassExhausted(double now);
  // Sums the first cohorts whose events are all from `time` or before, and says how many they are.
  size_t SumUntil(double time, Silence* sum) const;
  // Passes as many of the first `cohorts` as leaves no group with far more than its `usual`
  // silence.
  void PassEvenly(size_t cohorts, double usual, double allowed);
  void Pass(size_t cohorts);

  Waits waits_;
  Waits recent_waits_;
  uint64_t frontier_ = 0;
  double part_step_ = 0;  // How far the frontier is toward its next event.
  uint64_t end_ = 0;
  uint64_t unreviewed_ = 0;
  bool stalled_ = false;
  bool skewed_ = false;
  // These fade.
  double ended_ = 0;
  double unanswered_ = 0;
  double came_due_ = 0;
  double overdue_ = 0;
  Silence passed_;
  ByMark passed_events_ = {};
  ByMark unanswered_events_ = {};
  // How many more silent events the frontier has lately passed than were allowed.
  ByMark excess_ = {};
  std::deque<Cohort> cohorts_;  // Those not yet passed. The frontier follows the first.
  uint64_t first_ = 0;          // The number of the first cohort's first event.
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_WAITS_MATURITY_H_
