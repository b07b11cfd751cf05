#include "server/streams/catalog/janitor.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <utility>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr auto kRoundInterval = std::chrono::milliseconds(200);
constexpr auto kRecoveryInterval = std::chrono::milliseconds(1'000);
constexpr Micros kCacheReviewInterval = 20'000'000;

// Shares of the memory budget: unloading begins above the first and goes on down to the second.
constexpr double kHighWater = 0.8;
constexpr double kLowWater = 0.7;

}  // namespace

void Janitor::Start() {
  thread_ = std::thread([this] {
    std::unique_lock lock(mutex_);
    while (!stopped_) {
      lock.unlock();
      Round();
      lock.lock();
      wake_.wait_for(lock, IsWell() ? kRoundInterval : kRecoveryInterval,
                     [this] { return stopped_; });
    }
  });
}

void Janitor::Stop() {
  {
    const std::lock_guard lock(mutex_);
    stopped_ = true;
  }
  wake_.notify_all();
  if (thread_.joinable()) thread_.join();
}

bool Janitor::IsWell() const { return registry_.ready() && env_.store.Health().ok(); }

void Janitor::Round() {
  if (!IsWell()) Recover();
  if (!registry_.ready()) return;
  const bool well = IsWell();
  if (well) TendStreams();
  if (well && caches_->size() == 0) ReviewCaches();
  if ((well || env_.store.Full()) && registry_.HasTrash() && trash_->size() == 0) {
    Delegate(trash_, Pool::kBackground, [this] {
      const absl::Status status = registry_.EmptyTrash();
      if (!status.ok() && !env_.stopping) {
        spdlog::warn("the records of a deleted stream remain: {}", MessageOf(status));
      }
    });
  }
  env_.MeasureStore();
  if (well && unloading_->size() == 0) {
    Delegate(unloading_, Pool::kBackground, [this] { FreeMemory(); });
  }
}

void Janitor::TendStreams() {
  const Micros now = env_.Now();
  bool in_grace = false;
  for (const std::shared_ptr<Stream>& stream : registry_.All()) {
    if (stream->upkeep().HasDueWork(now) && !stream->due_work_queued.exchange(true))
      DoDueWork(stream);
    if (stream->upkeep().NeedsCheckpoint(now) && stream->checkpoints->size() == 0) {
      Delegate(stream->checkpoints, Pool::kBackground,
               [stream] { stream->Checkpoint().IgnoreError(); });
    }
    in_grace = in_grace || stream->upkeep().WaitsForGrace(now);
  }
  if (in_grace && uptime_->size() == 0) {
    Delegate(uptime_, Pool::kBackground,
             [this, now] { registry_.uptime().Extend(env_.store, now).IgnoreError(); });
  }
}

void Janitor::ReviewCaches() {
  const Micros now = env_.Now();
  if (env_.usage->block_caches == 0) caches_reviewed_ = now;
  if (std::abs(now - caches_reviewed_) < kCacheReviewInterval && !BlockCache::MustGiveWay(env_)) {
    return;
  }
  caches_reviewed_ = now;
  for (const std::shared_ptr<Stream>& stream : registry_.All()) {
    if (!stream->upkeep().has_cache()) continue;
    Delegate(caches_, Pool::kBackground, [stream] { stream->ReviewCache(); });
  }
}

void Janitor::Recover() {
  const bool first_try = !std::exchange(recovering_, true);
  if (first_try) spdlog::error("the store has failed: {}", MessageOf(env_.store.Health()));
  absl::Status status = registry_.Recover();
  if (status.ok()) status = env_.store.Health();
  if (status.ok()) {
    recovering_ = false;
    spdlog::info("the store is open again");
  } else if (first_try) {
    spdlog::error("the store cannot be written yet, and is tried every second: {}",
                  MessageOf(status));
  }
}

void Janitor::DoDueWork(const std::shared_ptr<Stream>& stream) {
  if (!env_.options.background_work) {
    while (stream->DoDueWork().value_or(false)) {
    }
    stream->due_work_queued = false;
    return;
  }
  // Expiry takes its turn among the stream's calls. Loads go one by one, out of everyone's way.
  const bool loaded = stream->upkeep().loaded();
  Delegate(loaded ? stream->calls : loads_, loaded ? stream->pool() : Pool::kBackground,
           [this, stream, loaded] {
             if (!loaded) FreeMemory();
             if (stream->DoDueWork().value_or(false)) {
               CheckpointIfDue(stream);
               DoDueWork(stream);
             } else {
               stream->due_work_queued = false;
             }
           });
}

void Janitor::CheckpointIfDue(const std::shared_ptr<Stream>& stream) {
  // At time 0 no stream has been quiet for long, so only the size of its tail counts.
  if (env_.options.background_work && stream->upkeep().NeedsCheckpoint(0) &&
      stream->checkpoints->size() == 0) {
    Delegate(stream->checkpoints, Pool::kBackground,
             [stream] { stream->Checkpoint().IgnoreError(); });
  }
}

void Janitor::FreeMemory(const Stream* in_use) {
  const auto above = [&](double share) {
    return static_cast<double>(env_.MemoryBytes()) >
           share * static_cast<double>(env_.options.limits.memory_budget);
  };
  // A call helps only when the budget is used up; short of that, the background does it.
  const double start = in_use != nullptr ? 1 : kHighWater;
  if (env_.usage->block_caches > 0 && above(start)) {
    for (const std::shared_ptr<Stream>& stream : registry_.All()) {
      if (stream->upkeep().has_cache()) stream->ReviewCache();
    }
  }
  if (env_.out_of_memory && !above(1)) env_.out_of_memory = false;
  if (!env_.store.Persistent() || !above(start)) return;
  const std::lock_guard lock(unloading_mutex_);
  if (!above(start)) return;
  std::vector<std::pair<Micros, std::shared_ptr<Stream>>> loaded;
  for (std::shared_ptr<Stream>& stream : registry_.All()) {
    const Micros last_used = stream.get() == in_use ? kNever : stream->upkeep().last_used();
    if (stream->upkeep().loaded()) loaded.emplace_back(last_used, std::move(stream));
  }
  std::ranges::sort(loaded);
  for (const auto& [last_used, stream] : loaded) {
    if (env_.stopping || !above(kLowWater)) break;
    // The stream used last stays, or one large stream would be loaded again for every call.
    if (stream != loaded.back().second) {
      stream->Unload();
    } else if (above(1)) {
      stream->Checkpoint().IgnoreError();
    }
  }
  env_.out_of_memory = above(1);
}

void Janitor::Delegate(const std::shared_ptr<TaskQueue>& queue, Pool pool,
                       std::function<void()> task) {
  if (!env_.options.background_work) return task();
  scheduler_.Submit(queue, pool, [this, task = std::move(task)] {
    if (!env_.stopping) task();
  });
}

}  // namespace calibrant::server
