// Lets any number of callers wait for one sync, which runs on a thread of its own.

#ifndef CALIBRANT_SERVER_STORAGE_GROUP_COMMIT_H_
#define CALIBRANT_SERVER_STORAGE_GROUP_COMMIT_H_

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "absl/status/status.h"

namespace calibrant::server {

class GroupCommit {
 public:
  using Done = std::function<void(absl::Status)>;

  // `sync` makes every finished write durable.
  explicit GroupCommit(std::function<absl::Status()> sync);

  // Serves whoever still waits.
  ~GroupCommit();

  // To be called after each write.
  void NoteWrite() { ++written_; }

  // Calls `done` when the writes noted so far are durable: at once, if they already are.
  void Await(Done done);

 private:
  void Run();

  const std::function<absl::Status()> sync_;
  std::atomic<uint64_t> written_ = 0;
  std::atomic<uint64_t> synced_ = 0;

  std::mutex mutex_;
  std::condition_variable wake_;
  std::vector<Done> waiting_;
  bool stopping_ = false;

  std::thread thread_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_GROUP_COMMIT_H_
