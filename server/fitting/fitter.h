// Fits the trees of all of a server's streams, on a few threads that yield to every other.
// Every method is thread-safe.

#ifndef CALIBRANT_SERVER_FITTING_FITTER_H_
#define CALIBRANT_SERVER_FITTING_FITTER_H_

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "core/trees/fit.h"
#include "server/fitting/xgboost.h"

namespace calibrant::server {

struct FitStats {
  uint64_t queued = 0;  // Waiting or running.
  // The rest count from the start of the process.
  uint64_t finished = 0;
  uint64_t failed = 0;
  double seconds = 0;  // Of processor time.
  double awaited_seconds = 0;
};

class Fitter {
 public:
  class Job {
   public:
    explicit Job(std::shared_ptr<const core::FitRequest> request) : request_(std::move(request)) {}

    const core::FitRequest* request() const { return request_.get(); }
    // Null until the job is done. It is empty if the fit failed.
    const std::string* result() const { return done_ ? &result_ : nullptr; }

   private:
    friend class Fitter;

    const std::shared_ptr<const core::FitRequest> request_;
    std::string result_;
    std::atomic<bool> done_ = false;
    std::atomic<bool> awaited_ = false;
  };

  explicit Fitter(uint32_t threads, core::BoosterFactory new_booster = NewXgboost)
      : most_threads_(threads), new_booster_(std::move(new_booster)) {}
  ~Fitter();

  // Jobs run in turn. Dropping one abandons it.
  std::shared_ptr<Job> Start(std::shared_ptr<const core::FitRequest> request);

  // Puts the job first in line, and waits until it is done or `give_up` says so.
  void Await(Job& job, absl::FunctionRef<bool()> give_up);

  FitStats Stats() const;

 private:
  void Work();
  // Needs `mutex_`. Null if no job is left.
  std::shared_ptr<Job> TakeNext();
  absl::StatusOr<std::string> Run(const std::shared_ptr<Job>& job) const;

  const uint32_t most_threads_;
  const core::BoosterFactory new_booster_;
  std::atomic<bool> closing_ = false;

  // Guards all that follows.
  mutable std::mutex mutex_;
  std::condition_variable started_;
  std::condition_variable finished_;
  std::deque<std::weak_ptr<Job>> line_;
  uint64_t running_ = 0;
  FitStats stats_;
  std::vector<std::thread> threads_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_FITTING_FITTER_H_
