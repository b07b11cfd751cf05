// The work that no call asks for: recovery of the store, expiry, checkpoints, unloading streams
// under the memory budget, and erasing deleted ones.

#ifndef CALIBRANT_SERVER_STREAMS_CATALOG_JANITOR_H_
#define CALIBRANT_SERVER_STREAMS_CATALOG_JANITOR_H_

#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>

#include "server/streams/catalog/registry.h"
#include "server/streams/dispatch/scheduler.h"

namespace calibrant::server {

class Janitor {
 public:
  Janitor(Environment& env, Registry& registry, Scheduler& scheduler)
      : env_(env), registry_(registry), scheduler_(scheduler) {}
  ~Janitor() { Stop(); }

  // Runs rounds on a thread of its own until Stop.
  void Start();
  void Stop();

  // Does all that is due. With ServiceOptions::background_work it hands most of it to workers.
  void Round();

  // Starts a checkpoint in the background if one is due, without waiting for the next round.
  void CheckpointIfDue(const std::shared_ptr<Stream>& stream);

  // Unloads the streams that have been idle longest, if memory is short. `in_use` only takes a
  // checkpoint.
  void FreeMemory(const Stream* in_use = nullptr);

 private:
  bool IsWell() const;
  void Recover();
  void TendStreams();
  void ReviewCaches();
  void DoDueWork(const std::shared_ptr<Stream>& stream);
  void Delegate(const std::shared_ptr<TaskQueue>& queue, Pool pool, std::function<void()> task);

  Environment& env_;
  Registry& registry_;
  Scheduler& scheduler_;
  const std::shared_ptr<TaskQueue> loads_ = std::make_shared<TaskQueue>();
  const std::shared_ptr<TaskQueue> unloading_ = std::make_shared<TaskQueue>();
  const std::shared_ptr<TaskQueue> trash_ = std::make_shared<TaskQueue>();
  const std::shared_ptr<TaskQueue> uptime_ = std::make_shared<TaskQueue>();
  const std::shared_ptr<TaskQueue> caches_ = std::make_shared<TaskQueue>();
  std::mutex unloading_mutex_;
  // Only Round uses these two.
  bool recovering_ = false;
  Micros caches_reviewed_ = 0;

  std::mutex mutex_;
  std::condition_variable wake_;
  bool stopped_ = false;
  std::thread thread_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_CATALOG_JANITOR_H_
