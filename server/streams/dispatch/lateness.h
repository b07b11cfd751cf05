// Keeps a queue short enough for its calls' deadlines.
//
// A queue that grows until its calls expire spends every turn on a call with no time left, whose
// answer comes too late. So once a call has been late, others are refused while they would wait for
// too much of their time. Until then nothing is refused, and a burst may use all of its deadline.

#ifndef CALIBRANT_SERVER_STREAMS_DISPATCH_LATENESS_H_
#define CALIBRANT_SERVER_STREAMS_DISPATCH_LATENESS_H_

#include <atomic>
#include <chrono>
#include <cstddef>

#include "absl/status/status.h"

namespace calibrant::server {

absl::Status DeadlinePassed();

// How fast one queue moves. One thread at a time may note, and any may ask.
class Pace {
 public:
  using Time = std::chrono::system_clock::time_point;

  void NoteCall(Time queued, Time finished);
  Time::duration WaitBehind(size_t calls) const;

 private:
  Time last_finished_;
  std::atomic<Time::duration> turn_{};
};

// Of one queue, so that a caller's short deadlines shed no other stream's calls. Thread-safe.
class Lateness {
 public:
  using Time = Pace::Time;

  // For a call that would join a queue. Predictions are shed first, as each brings an outcome.
  absl::Status CheckArrival(Time now, Time::duration wait, Time deadline, bool predicts);

  // For a call whose turn has come.
  absl::Status CheckTurn(Time queued, Time now, Time deadline, bool abandoned = false);

  void NoteFinish(Time now, Time deadline);

 private:
  void KeepShedding(Time now);
  absl::Status CheckWait(Time now, Time::duration wait, Time::duration longest);

  std::atomic<Time> shedding_until_{};
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_DISPATCH_LATENESS_H_
