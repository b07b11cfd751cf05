// Runs tasks on pools of threads: one at a time from each queue, and the queues in turn, so that
// a busy stream gets no more than its share.

#ifndef CALIBRANT_SERVER_STREAMS_DISPATCH_SCHEDULER_H_
#define CALIBRANT_SERVER_STREAMS_DISPATCH_SCHEDULER_H_

#include <array>
#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "server/streams/dispatch/lateness.h"

namespace calibrant::server {

// Separate pools keep work that may take seconds from holding up work that takes microseconds.
// kWaiting is for work that may sleep, and so starts threads as it needs them, many more than
// others.
enum class Pool : uint8_t { kQuick, kSlow, kBackground, kWaiting };

class TaskQueue {
 public:
  // How many tasks are waiting or running.
  size_t size() const { return size_; }

  // How many of them are calls that have no result yet, and how those fare. The dispatcher keeps
  // all three.
  std::atomic<size_t> open_calls = 0;
  Pace pace;
  Lateness lateness;

 private:
  friend class Scheduler;

  std::list<std::pair<Pool, std::function<void()>>> tasks_;  // Guarded by the scheduler.
  std::atomic<size_t> size_ = 0;
};

class Scheduler {
 public:
  explicit Scheduler(size_t threads_per_pool);
  ~Scheduler() { Stop(); }

  // False, dropping the task, once Stop has begun.
  bool Submit(const std::shared_ptr<TaskQueue>& queue, Pool pool, std::function<void()> task);

  // Runs what is queued, then ends the threads.
  void Stop();

 private:
  struct Workers {
    std::deque<std::shared_ptr<TaskQueue>> ready;  // Queues whose next task is for this pool.
    std::condition_variable wake;
    size_t idle = 0;
    size_t spare = 0;  // Threads that may yet be started.
  };

  // Needs `mutex_`.
  void MakeReady(std::shared_ptr<TaskQueue> queue, Workers& workers);
  void Work(Workers& workers);

  std::mutex mutex_;
  std::array<Workers, 4> pools_;
  size_t unfinished_ = 0;
  bool stopping_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_DISPATCH_SCHEDULER_H_
