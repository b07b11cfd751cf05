#include "server/streams/dispatch/lateness.h"

#include <fmt/format.h>

#include <algorithm>
#include <cstdint>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

// After the last call that was late or shed.
constexpr auto kSheddingTime = std::chrono::seconds(1);

// Enough to keep a worker busy. A longer queue makes each call cost more, since its request leaves
// the processor's cache, and the events that its outcomes are for leave memory.
constexpr Pace::Time::duration kShortWait = std::chrono::milliseconds(50);

}  // namespace

absl::Status DeadlinePassed() {
  return Refusal(v1::REASON_DEADLINE_PASSED, "the deadline passed while the call was waiting");
}

void Pace::NoteCall(Time queued, Time finished) {
  const Time::duration turn = turn_;
  // One long pause, such as a stream's loading, says little about the next calls.
  const auto most = std::max<Time::duration>(8 * turn, std::chrono::milliseconds(1));
  const Time::duration taken = finished - std::max(queued, last_finished_);
  turn_ = turn + (std::clamp(taken, Time::duration::zero(), most) - turn) / 16;
  last_finished_ = finished;
}

Pace::Time::duration Pace::WaitBehind(size_t calls) const {
  return turn_.load() * static_cast<int64_t>(calls);
}

absl::Status Lateness::CheckArrival(Time now, Time::duration wait, Time deadline, bool predicts) {
  // One that is late already is refused in its turn, for that reason.
  if (now >= deadline) return absl::OkStatus();
  const Time::duration left = deadline - now;
  return CheckWait(now, wait, predicts ? std::clamp(kShortWait, left / 16, left / 4) : left / 2);
}

absl::Status Lateness::CheckTurn(Time queued, Time now, Time deadline, bool abandoned) {
  if (now >= deadline) {
    KeepShedding(now);
    return DeadlinePassed();
  }
  const Time::duration longest = (deadline - queued) / 4 * 3;
  if (!abandoned) return CheckWait(now, now - queued, longest);
  // A caller's own deadline comes before the server's, by the time that the request took to arrive.
  if (now - queued > longest) KeepShedding(now);
  return absl::CancelledError("the caller gave up while the call was waiting");
}

void Lateness::NoteFinish(Time now, Time deadline) {
  if (now >= deadline) KeepShedding(now);
}

void Lateness::KeepShedding(Time now) { shedding_until_ = now + kSheddingTime; }

absl::Status Lateness::CheckWait(Time now, Time::duration wait, Time::duration longest) {
  if (wait <= longest || now >= shedding_until_.load()) return absl::OkStatus();
  KeepShedding(now);
  return Refusal(v1::REASON_OVERLOADED,
                 fmt::format("calls are missing their deadlines, and a wait of {} ms is too long "
                             "for this one's: retry with the same ids after a pause",
                             std::chrono::ceil<std::chrono::milliseconds>(wait).count()));
}

}  // namespace calibrant::server
