#include "server/fitting/fitter.h"

#include <spdlog/spdlog.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <ctime>
#include <new>
#include <utility>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

// Calls then get nine tenths of a processor that they have to share with a fit.
constexpr int kNiceness = 10;
constexpr auto kGiveUpPollInterval = std::chrono::milliseconds(2);

double ThreadSeconds() {
  timespec time = {};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) / 1e9;
}

}  // namespace

Fitter::~Fitter() {
  {
    const std::lock_guard lock(mutex_);
    closing_ = true;
  }
  started_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

std::shared_ptr<Fitter::Job> Fitter::Start(std::shared_ptr<const core::FitRequest> request) {
  auto job = std::make_shared<Job>(std::move(request));
  {
    const std::lock_guard lock(mutex_);
    line_.push_back(job);
    if (threads_.size() < std::min<size_t>(most_threads_, running_ + line_.size())) {
      threads_.emplace_back([this] { Work(); });
    }
  }
  started_.notify_one();
  return job;
}

void Fitter::Await(Job& job, absl::FunctionRef<bool()> give_up) {
  const auto start = std::chrono::steady_clock::now();
  std::unique_lock lock(mutex_);
  job.awaited_ = true;
  while (!job.done_ && !give_up()) finished_.wait_for(lock, kGiveUpPollInterval);
  stats_.awaited_seconds +=
      std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

FitStats Fitter::Stats() const {
  const std::lock_guard lock(mutex_);
  FitStats stats = stats_;
  stats.queued =
      running_ + std::ranges::count_if(line_, [](const auto& job) { return !job.expired(); });
  return stats;
}

std::shared_ptr<Fitter::Job> Fitter::TakeNext() {
  std::erase_if(line_, [](const auto& job) { return job.expired(); });
  if (line_.empty()) return nullptr;
  auto next = std::ranges::find_if(line_, [](const auto& waiting) {
    const std::shared_ptr<Job> job = waiting.lock();
    return job && job->awaited_;
  });
  if (next == line_.end()) next = line_.begin();
  std::shared_ptr<Job> job = next->lock();
  line_.erase(next);
  return job;
}

absl::StatusOr<std::string> Fitter::Run(const std::shared_ptr<Job>& job) const {
  try {
    return core::Fit(*job->request_, new_booster_,
                     [&] { return closing_ || job.use_count() == 1; });
  } catch (const std::bad_alloc&) {
    return absl::ResourceExhaustedError("there is no memory left");
  }
}

void Fitter::Work() {
  // On Linux each thread has a niceness of its own.
  const auto self = static_cast<id_t>(gettid());
  setpriority(PRIO_PROCESS, self, getpriority(PRIO_PROCESS, self) + kNiceness);
  std::unique_lock lock(mutex_);
  while (true) {
    started_.wait(lock, [this] { return closing_ || !line_.empty(); });
    if (closing_) return;
    const std::shared_ptr<Job> job = TakeNext();
    if (!job) continue;
    ++running_;
    lock.unlock();

    const double start = ThreadSeconds();
    absl::StatusOr<std::string> result = Run(job);
    const bool failed = !result.ok() && !absl::IsCancelled(result.status());
    if (failed) {
      spdlog::error("a fit of trees failed, so its stream keeps the ones that it has: {}",
                    MessageOf(result.status()));
    }

    lock.lock();
    --running_;
    stats_.finished += result.ok() ? 1 : 0;
    stats_.failed += failed ? 1 : 0;
    stats_.seconds += ThreadSeconds() - start;
    job->result_ = std::move(result).value_or("");
    job->done_ = true;
    finished_.notify_all();
  }
}

}  // namespace calibrant::server
