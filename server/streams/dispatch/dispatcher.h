// Gives calls their turn, sheds those that there is no room for, and holds each answer back until
// it is as safe as it must be. Every method is thread-safe.

#ifndef CALIBRANT_SERVER_STREAMS_DISPATCH_DISPATCHER_H_
#define CALIBRANT_SERVER_STREAMS_DISPATCH_DISPATCHER_H_

#include <atomic>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>

#include "absl/status/status.h"
#include "server/streams/base/environment.h"
#include "server/streams/call.h"
#include "server/streams/dispatch/lateness.h"
#include "server/streams/dispatch/scheduler.h"

namespace calibrant::server {

// What a call changes, which with the sync level says whether its OK must survive power loss.
// A result of kLater is never held back: whoever gets it passes its parts to Finish.
enum class Durability : uint8_t { kReadOnly, kPrediction, kOutcome, kLater };

class Dispatcher {
 public:
  Dispatcher(Environment& env, Scheduler& scheduler) : env_(env), scheduler_(scheduler) {}

  // Whether a call may begin. Its result then goes to Finish, with the store's epoch from before.
  absl::Status CheckCanBegin(Durability durability) const;
  void Finish(Durability durability, uint64_t epoch, absl::Status status, Call call);

  // Checks and finishes a call that has only read.
  void Answer(absl::Status status, Call call);

  // Whether Submit would take a call now.
  absl::Status CheckCanQueue(TaskQueue& queue, Durability durability, Pace::Time deadline);

  // Checks a call, runs `work` in the queue's turn, and finishes it.
  void Submit(const std::shared_ptr<TaskQueue>& queue, Pool pool, Durability durability,
              std::function<absl::Status()> work, Call call);

  // Syncs the store and waits for every answer that was held back.
  void Drain();

  uint64_t waiting_calls() const { return queued_ + awaiting_sync_; }

 private:
  bool NeedsSync(Durability durability) const;
  absl::Status TakeTurn(const std::function<absl::Status()>& work, const Call& call,
                        Pace::Time queued, TaskQueue& queue);
  void AfterSync(std::function<void(absl::Status)> done);

  Environment& env_;
  Scheduler& scheduler_;
  std::atomic<uint64_t> queued_ = 0;
  std::atomic<uint64_t> awaiting_sync_ = 0;

  std::mutex mutex_;
  std::condition_variable drained_;
  std::atomic<uint64_t> unanswered_ = 0;  // Falls only under `mutex_`.
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_DISPATCH_DISPATCHER_H_
