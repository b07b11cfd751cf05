// Which of a stream's events are still remembered.
//
// Consecutive events that were predicted under one window form a queue, in which deadlines never
// fall, so they expire from its head. A change of window opens a new queue, so that a short window
// does not wait behind a long one.

#ifndef CALIBRANT_SERVER_STREAMS_EVENTS_EXPIRY_QUEUES_H_
#define CALIBRANT_SERVER_STREAMS_EVENTS_EXPIRY_QUEUES_H_

#include <algorithm>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <vector>

#include "calibrant/storage/v1/records.pb.h"
#include "server/streams/base/format.h"

namespace calibrant::server {

inline constexpr Micros kNever = std::numeric_limits<Micros>::max();

class ExpiryQueues {
 public:
  // By the numbers of events.
  struct Queue {
    uint64_t checkpoint_head = 0;  // The head as it was at the last Save.
    uint64_t head = 0;
    uint64_t end = 0;
    Micros last_deadline = 0;
    Micros head_deadline = 0;  // Or some earlier time.
  };

  // False if they are damaged.
  bool Restore(const storage::v1::EventSnapshot& saved);
  // Also forgets the queues that have run out.
  void Save(storage::v1::EventSnapshot* saved);

  // Later events go to a queue of their own.
  void Open();

  // How many queues have events.
  size_t InUse() const {
    return std::ranges::count_if(queues_,
                                 [](const Queue& queue) { return queue.head < queue.end; });
  }

  // Pushing an earlier deadline than this opens a queue.
  Micros last_deadline() const { return queues_.back().last_deadline; }
  // Adds the event with the number end().
  void Push(Micros deadline);
  uint64_t end() const { return queues_.back().end; }

  // Forgets an event. False unless it is the head of a queue.
  bool Pop(uint64_t number);

  bool Holds(uint64_t number) const {
    const auto queue = std::ranges::upper_bound(queues_, number, {}, &Queue::end);
    return queue != queues_.end() && number >= queue->head;
  }
  // How many are remembered, of the events from `first` and before `end`.
  uint64_t Count(uint64_t first, uint64_t end) const;

  // The first remembered event with this number or a later one, or else end().
  uint64_t NextRemembered(uint64_t number) const;

  // The queue with events whose `head_deadline` is the earliest.
  std::optional<size_t> Earliest() const;
  // No remembered event has an earlier deadline.
  Micros earliest_deadline() const;
  void NoteHeadDeadline(size_t queue, Micros deadline) { queues_[queue].head_deadline = deadline; }

  std::span<const Queue> all() const { return queues_; }

 private:
  std::vector<Queue> queues_ = {Queue()};
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_EVENTS_EXPIRY_QUEUES_H_
