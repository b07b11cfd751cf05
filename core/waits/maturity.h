// Which of a stream's events are old enough for early and late outcomes to be in alike.
//
// Events are numbered in order, and those below the frontier are mature. The rest are counted in
// cohorts of neighbours. The frontier passes cohorts once so few of their events are silent that
// no outcomes of theirs could move the rate by much, or once the silent ones seem never to be
// answered. So it needs no model of the waits: it follows a nightly batch, and it stops when one
// kind of outcome stops coming. docs/method.md has the rules.
//
// Times are in seconds, and are only those that calls give. The same calls give the same bits.

#ifndef CALIBRANT_CORE_WAITS_MATURITY_H_
#define CALIBRANT_CORE_WAITS_MATURITY_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "core/base/bytes.h"
#include "core/waits/waits.h"

namespace calibrant::core {

class Maturity {
 public:
  // What every call says of an event.
  struct Event {
    uint64_t number = 0;
    double time = 0;
    double prediction = 0;
  };

  // Takes in the event with the number end().
  void Add(const Event& event, bool has_due_time);
  // Each at most once for an event, and not both.
  void Answer(const Event& event, double outcome, double time);
  void Discard(const Event& event);
  // An event was given a default outcome, after so many seconds.
  void Default(double outcome, double wait);
  // The window of an event that was not discarded has ended.
  void End(bool answered);
  // Makes the events below `number` mature, whatever is known of them. It may be beyond end().
  void MoveTo(uint64_t number);

  uint64_t frontier() const { return frontier_; }
  uint64_t end() const { return end_; }
  // Whether many events that should have had a prompt outcome are silent and keep the frontier
  // back. Then the outcomes that do come promptly are no fair sample.
  bool stalled() const { return stalled_; }
  // Whether it is stalled, and only ones or only zeros have ever come.
  bool one_sided() const { return stalled_ && (waits_.count(0) == 0 || waits_.count(1) == 0); }
  // The share of events that ended with no outcome, of late.
  double never_share() const { return ended_ > 0 ? unanswered_ / ended_ : 0; }
  const Waits& waits() const { return waits_; }
  const Waits& recent_waits() const { return recent_waits_; }

  // Both Waits; varints of the first cohort's start, the frontier, the end, the calls since a
  // review and `stalled`; doubles of the part step, the ended and the unanswered;
  // the passed Counts; a varint count of Cohorts, and those.
  void Save(ByteWriter& writer) const;
  void Load(ByteReader& reader);

  size_t MemoryBytes() const { return cohorts_.capacity() * sizeof(Cohort); }

 private:
  // Of events that were not discarded.
  struct Counts {
    void Add(const Counts& more, double keep = 1);
    double answered() const { return events - silent; }
    // How far the silent events' mean prediction is from the others', in standard errors.
    double SilentSigmas() const;

    double events = 0, with_due_time = 0, silent = 0, ones = 0;
    double predictions = 0, squares = 0, silent_predictions = 0;
  };

  struct Cohort {
    uint64_t end = 0;  // The number after its last event.
    double time = 0;   // Of its latest event.
    Counts counts;
  };

  // Null if the event's cohort has been passed.
  Cohort* CohortOf(uint64_t number);
  void Settled(const Cohort& cohort);
  void Tick(double time);
  void Review(double now);
  size_t CompleteCohorts() const;
  size_t ExhaustedCohorts(double now) const;
  // Sums the first cohorts whose events are all from `time` or before, and says how many they are.
  size_t SumUntil(double time, Counts* sum) const;
  void Pass(size_t cohorts);

  Waits waits_;
  Waits recent_waits_;
  uint64_t frontier_ = 0;
  double part_step_ = 0;  // How far the frontier is toward its next event.
  uint64_t end_ = 0;
  uint64_t unreviewed_ = 0;
  bool stalled_ = false;
  double ended_ = 0;  // This and the next two fade.
  double unanswered_ = 0;
  Counts passed_;
  std::vector<Cohort> cohorts_;  // Those not yet passed. The frontier follows the first.
  uint64_t first_ = 0;           // The number of the first cohort's first event.
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_WAITS_MATURITY_H_
