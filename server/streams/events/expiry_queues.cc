#include "server/streams/events/expiry_queues.h"

namespace calibrant::server {

bool ExpiryQueues::Restore(const storage::v1::EventSnapshot& saved) {
  std::vector<Queue> queues;
  for (const storage::v1::ExpiryQueue& queue : saved.queues()) {
    if (queue.head() > queue.end() || queue.end() >= kMaxStoredNumber ||
        !IsValidTime(queue.last_deadline()) ||
        (!queues.empty() && queue.head() < queues.back().end)) {
      return false;
    }
    queues.push_back({queue.head(), queue.head(), queue.end(), queue.last_deadline()});
  }
  if (queues.empty()) return false;
  queues_ = std::move(queues);
  return true;
}

void ExpiryQueues::Save(storage::v1::EventSnapshot* saved) {
  const auto last = queues_.end() - 1;
  queues_.erase(
      std::remove_if(queues_.begin(), last, [](auto& queue) { return queue.head == queue.end; }),
      last);
  for (Queue& queue : queues_) {
    queue.checkpoint_head = queue.head;
    storage::v1::ExpiryQueue* added = saved->add_queues();
    added->set_head(queue.head);
    added->set_end(queue.end);
    added->set_last_deadline(queue.last_deadline);
  }
}

void ExpiryQueues::Open() { queues_.push_back({end(), end(), end()}); }

void ExpiryQueues::Push(Micros deadline) {
  // A queue that has run out holds nothing back.
  if (deadline < queues_.back().last_deadline && queues_.back().head < end()) Open();
  Queue& queue = queues_.back();
  if (queue.head == queue.end++) queue.head_deadline = deadline;
  queue.last_deadline = deadline;
}

bool ExpiryQueues::Pop(uint64_t number) {
  const auto queue = std::ranges::upper_bound(queues_, number, {}, &Queue::end);
  if (queue == queues_.end() || queue->head != number) return false;
  ++queue->head;
  return true;
}

uint64_t ExpiryQueues::Count(uint64_t first, uint64_t end) const {
  uint64_t count = 0;
  for (auto queue = std::ranges::upper_bound(queues_, first, {}, &Queue::end);
       queue != queues_.end() && queue->head < end; ++queue) {
    count += std::min(end, queue->end) - std::max(first, queue->head);
  }
  return count;
}

uint64_t ExpiryQueues::NextRemembered(uint64_t number) const {
  for (auto queue = std::ranges::upper_bound(queues_, number, {}, &Queue::end);
       queue != queues_.end(); ++queue) {
    if (queue->head < queue->end) return std::max(number, queue->head);
  }
  return end();
}

std::optional<size_t> ExpiryQueues::Earliest() const {
  std::optional<size_t> earliest;
  for (size_t i = 0; i < queues_.size(); ++i) {
    const Queue& queue = queues_[i];
    if (queue.head < queue.end &&
        (!earliest || queue.head_deadline < queues_[*earliest].head_deadline))
      earliest = i;
  }
  return earliest;
}

Micros ExpiryQueues::earliest_deadline() const {
  const std::optional<size_t> earliest = Earliest();
  return earliest ? queues_[*earliest].head_deadline : kNever;
}

}  // namespace calibrant::server
