#include "server/streams/dispatch/scheduler.h"

#include <utility>

namespace calibrant::server {

Scheduler::Scheduler(size_t threads_per_pool) {
  constexpr size_t kWaitingThreadsPerWorker = 16;
  Workers& waiting = pools_[static_cast<size_t>(Pool::kWaiting)];
  waiting.spare = kWaitingThreadsPerWorker * threads_per_pool;
  for (Workers& workers : pools_) {
    for (size_t i = 0; i < (&workers == &waiting ? 1 : threads_per_pool); ++i) {
      threads_.emplace_back([this, &workers] { Work(workers); });
    }
  }
}

void Scheduler::MakeReady(std::shared_ptr<TaskQueue> queue, Workers& workers) {
  workers.ready.push_back(std::move(queue));
  if (workers.spare == 0 || workers.ready.size() <= workers.idle || stopping_) return;
  --workers.spare;
  threads_.emplace_back([this, &workers] { Work(workers); });
}

bool Scheduler::Submit(const std::shared_ptr<TaskQueue>& queue, Pool pool,
                       std::function<void()> task) {
  Workers& workers = pools_[static_cast<size_t>(pool)];
  {
    const std::lock_guard lock(mutex_);
    if (stopping_) return false;
    ++unfinished_;
    queue->tasks_.emplace_back(pool, std::move(task));
    if (queue->size_++ > 0) return true;
    MakeReady(queue, workers);
  }
  workers.wake.notify_one();
  return true;
}

void Scheduler::Work(Workers& workers) {
  std::unique_lock lock(mutex_);
  while (true) {
    ++workers.idle;
    workers.wake.wait(lock,
                      [&] { return !workers.ready.empty() || (stopping_ && unfinished_ == 0); });
    --workers.idle;
    if (workers.ready.empty()) return;
    std::shared_ptr<TaskQueue> queue = std::move(workers.ready.front());
    workers.ready.pop_front();
    std::function<void()> task = std::move(queue->tasks_.front().second);
    queue->tasks_.pop_front();

    lock.unlock();
    task();
    task = nullptr;
    lock.lock();

    if (--queue->size_ > 0) {
      Workers& next = pools_[static_cast<size_t>(queue->tasks_.front().first)];
      if (&next == &workers) {
        workers.ready.push_back(std::move(queue));
      } else {
        MakeReady(std::move(queue), next);
        next.wake.notify_one();
      }
    }
    if (--unfinished_ == 0 && stopping_) {
      for (Workers& pool : pools_) pool.wake.notify_all();
    }
  }
}

void Scheduler::Stop() {
  std::vector<std::thread> threads;
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    threads.swap(threads_);
  }
  for (Workers& workers : pools_) workers.wake.notify_all();
  for (std::thread& thread : threads) thread.join();
}

}  // namespace calibrant::server
