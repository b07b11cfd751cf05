#include "server/storage/group_commit.h"

#include <utility>

namespace calibrant::server {

GroupCommit::GroupCommit(std::function<absl::Status()> sync)
    : sync_(std::move(sync)), thread_([this] { Run(); }) {}

GroupCommit::~GroupCommit() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_one();
  thread_.join();
}

void GroupCommit::Await(Done done) {
  if (const uint64_t written = written_; synced_ >= written) {
    done(absl::OkStatus());
    return;
  }
  {
    const std::lock_guard lock(mutex_);
    waiting_.push_back(std::move(done));
  }
  wake_.notify_one();
}

void GroupCommit::Run() {
  for (std::vector<Done> group;; group.clear()) {
    {
      std::unique_lock lock(mutex_);
      wake_.wait(lock, [&] { return stopping_ || !waiting_.empty(); });
      if (waiting_.empty()) return;
      group.swap(waiting_);
    }
    // Read before the sync: a write that ends during it may not be covered.
    const uint64_t written = written_;
    const absl::Status status = synced_ < written ? sync_() : absl::OkStatus();
    if (status.ok()) synced_ = written;
    for (const Done& done : group) done(status);
  }
}

}  // namespace calibrant::server
