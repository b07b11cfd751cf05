// A value that follows its files, and outlasts a bad version of them.

#ifndef CALIBRANT_SERVER_GUARD_RELOADABLE_H_
#define CALIBRANT_SERVER_GUARD_RELOADABLE_H_

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"

namespace calibrant::server {

absl::StatusOr<std::vector<std::string>> ReadFiles(const std::vector<std::string>& paths);

template <typename T>
class Reloadable {
 public:
  // Takes the files' contents, in the order of their paths.
  using Parser = std::function<absl::StatusOr<T>(const std::vector<std::string>&)>;

  Reloadable(std::vector<std::string> paths, Parser parse)
      : paths_(std::move(paths)), parse_(std::move(parse)) {}

  // Whether the files had changed. A fault is reported once, and leaves the value as it was.
  // Contents are compared, since times of change miss a swapped link and a quick second write.
  // For one thread at a time.
  absl::StatusOr<bool> Reload() {
    auto contents = ReadFiles(paths_);
    if (contents == last_seen_) return false;
    last_seen_ = std::move(contents);
    if (!last_seen_.ok()) return last_seen_.status();
    absl::StatusOr<T> value = parse_(*last_seen_);
    if (!value.ok()) return value.status();
    const std::lock_guard lock(mutex_);
    value_ = std::make_shared<const T>(*std::move(value));
    latest_.store(value_.get(), std::memory_order_release);
    return true;
  }

  // The last good value, valid until this thread's next call. Each thread keeps its own reference,
  // so it takes the lock only after a change.
  const std::shared_ptr<const T>& Get() const {
    thread_local std::shared_ptr<const T> kept;
    if (kept.get() != latest_.load(std::memory_order_acquire)) {
      const std::lock_guard lock(mutex_);
      kept = value_;
    }
    return kept;
  }

 private:
  const std::vector<std::string> paths_;
  const Parser parse_;
  absl::StatusOr<std::vector<std::string>> last_seen_;

  mutable std::mutex mutex_;
  std::shared_ptr<const T> value_;
  std::atomic<const T*> latest_ = nullptr;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_GUARD_RELOADABLE_H_
