#include "server/streams/dispatch/dispatcher.h"

#include <fmt/format.h>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

using std::chrono::system_clock;

absl::Status Overloaded(uint64_t calls, std::string_view where, std::string_view flag) {
  return Refusal(v1::REASON_OVERLOADED,
                 fmt::format("{} calls are waiting {}, which is the limit ({}): retry with the "
                             "same ids after a pause",
                             calls, where, flag));
}

}  // namespace

bool Dispatcher::NeedsSync(Durability durability) const {
  const SyncLevel level = env_.options.sync;
  const Tenure tenure = env_.store.tenure();
  switch (durability) {
    case Durability::kPrediction:
      return level == SyncLevel::kAll || tenure == Tenure::kUnsure;
    case Durability::kOutcome:
      return level != SyncLevel::kNone;
    case Durability::kLater:
      return false;
    default:
      return tenure != Tenure::kSole;
  }
}

absl::Status Dispatcher::CheckCanBegin(Durability durability) const {
  if (env_.stopping) return Stopping();
  if (const uint64_t waiting = awaiting_sync_;
      NeedsSync(durability) && waiting >= env_.options.limits.max_queued_calls) {
    return Overloaded(waiting, "for the store", "--max-queued-calls");
  }
  return absl::OkStatus();
}

void Dispatcher::Finish(Durability durability, uint64_t epoch, absl::Status status, Call call) {
  // A repeat waits too, since its original may still be waiting. And what is or is not there may
  // be said only by a server that has shown that no other has taken over.
  const bool waits = status.ok() ? NeedsSync(durability)
                                 : (absl::IsNotFound(status) || absl::IsAlreadyExists(status)) &&
                                       NeedsSync(Durability::kReadOnly);
  if (!waits) return call.done(std::move(status));
  AfterSync([this, epoch, status = std::move(status),
             done = std::move(call.done)](const absl::Status& synced) {
    // A sync of a store that was opened again says nothing of what was written before.
    if (epoch != env_.epoch) return done(StoreRecovering());
    done(synced.ok() ? status : synced);
  });
}

void Dispatcher::Answer(absl::Status status, Call call) {
  if (absl::Status admitted = CheckCanBegin(Durability::kReadOnly); !admitted.ok())
    status = std::move(admitted);
  Finish(Durability::kReadOnly, env_.epoch, std::move(status), std::move(call));
}

void Dispatcher::AfterSync(std::function<void(absl::Status)> done) {
  ++awaiting_sync_;
  ++unanswered_;
  env_.store.Sync([this, done = std::move(done)](absl::Status synced) {
    // Before the answer, or its caller's next call could be shed for the sake of this one.
    --awaiting_sync_;
    done(std::move(synced));
    const std::lock_guard lock(mutex_);
    if (--unanswered_ == 0) drained_.notify_all();
  });
}

absl::Status Dispatcher::CheckCanQueue(TaskQueue& queue, Durability durability,
                                       Pace::Time deadline) {
  CALIBRANT_RETURN_IF_ERROR(CheckCanBegin(durability));
  const uint64_t ahead = queue.open_calls;
  // A stream with nothing queued always gets in, however much room the busy ones have taken.
  if (ahead == 0) return absl::OkStatus();
  const Limits& limits = env_.options.limits;
  if (ahead >= limits.max_queued_calls_per_stream) {
    return Overloaded(ahead, "on this stream", "--max-queued-calls-per-stream");
  }
  if (const uint64_t all = queued_; all >= limits.max_queued_calls) {
    return Overloaded(all, "on the server", "--max-queued-calls");
  }
  return queue.lateness.CheckArrival(system_clock::now(), queue.pace.WaitBehind(ahead), deadline,
                                     durability == Durability::kPrediction);
}

absl::Status Dispatcher::TakeTurn(const std::function<absl::Status()>& work, const Call& call,
                                  Pace::Time queued, TaskQueue& queue) {
  if (env_.stopping) return Stopping();
  CALIBRANT_RETURN_IF_ERROR(queue.lateness.CheckTurn(queued, system_clock::now(), call.deadline,
                                                     call.abandoned && call.abandoned()));
  absl::Status status = work();
  const Pace::Time finished = system_clock::now();
  queue.pace.NoteCall(queued, finished);
  queue.lateness.NoteFinish(finished, call.deadline);
  return status;
}

void Dispatcher::Submit(const std::shared_ptr<TaskQueue>& queue, Pool pool, Durability durability,
                        std::function<absl::Status()> work, Call call) {
  absl::Status admitted = CheckCanQueue(*queue, durability, call.deadline);
  if (!admitted.ok()) return call.done(std::move(admitted));

  const uint64_t epoch = env_.epoch;
  const auto shared_call = std::make_shared<Call>(std::move(call));
  // The scheduler holds the queue while its task runs.
  auto task = [this, durability, epoch, shared_call, &own = *queue, queued = system_clock::now(),
               work = std::move(work)]() mutable {
    absl::Status status = TakeTurn(work, *shared_call, queued, own);
    work = nullptr;
    --queued_;
    --own.open_calls;
    Finish(durability, epoch, std::move(status), std::move(*shared_call));
  };
  ++queued_;
  ++queue->open_calls;
  if (!scheduler_.Submit(queue, pool, std::move(task))) {
    --queued_;
    --queue->open_calls;
    shared_call->done(Stopping());
  }
}

void Dispatcher::Drain() {
  AfterSync([](const absl::Status& /*synced*/) {});
  std::unique_lock lock(mutex_);
  drained_.wait(lock, [this] { return unanswered_ == 0; });
}

}  // namespace calibrant::server
