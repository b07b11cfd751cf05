// Which of a stream's events are still remembered.
//
// Consecutive events that were predicted under one window form a lane, in which deadlines never
// fall, so they expire from its head. A change of window opens a new lane, so that a short window
// does not wait behind a long one.

#ifndef CALIBRANT_SERVER_STREAMS_LANES_H_
#define CALIBRANT_SERVER_STREAMS_LANES_H_

#include <algorithm>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "calibrant/storage/v1/records.pb.h"
#include "server/streams/format.h"

namespace calibrant::server {

inline constexpr Micros kNever = std::numeric_limits<Micros>::max();

class Lanes {
 public:
  // By the numbers of events.
  struct Lane {
    uint64_t checkpoint_head = 0;  // The head as it was at the last Save.
    uint64_t head = 0;
    uint64_t end = 0;
    Micros last_deadline = 0;
    Micros head_deadline = 0;  // Or some earlier time.
  };

  // False if they are damaged.
  bool Restore(const storage::v1::Ledger& saved);
  // Also forgets the lanes that have run out.
  void Save(storage::v1::Ledger* saved);

  // Later events go to a lane of their own.
  void Open();

  // How many lanes have events.
  size_t InUse() const {
    return std::ranges::count_if(lanes_, [](const Lane& lane) { return lane.head < lane.end; });
  }

  // Pushing an earlier deadline than this opens a lane.
  Micros last_deadline() const { return lanes_.back().last_deadline; }
  // Adds the event with the number end().
  void Push(Micros deadline);
  uint64_t end() const { return lanes_.back().end; }

  // Forgets an event. False unless it is the head of a lane.
  bool Pop(uint64_t number);

  bool Holds(uint64_t number) const {
    const auto lane = std::ranges::upper_bound(lanes_, number, {}, &Lane::end);
    return lane != lanes_.end() && number >= lane->head;
  }
  // How many are remembered, of the events from `first` and before `end`.
  uint64_t Count(uint64_t first, uint64_t end) const;

  // The first remembered event with this number or a later one, or else end().
  uint64_t NextRemembered(uint64_t number) const;

  // No remembered event has an earlier deadline.
  Micros earliest_deadline() const;
  void NoteHeadDeadline(size_t lane, Micros deadline) { lanes_[lane].head_deadline = deadline; }

  std::span<const Lane> all() const { return lanes_; }

 private:
  std::vector<Lane> lanes_ = {Lane()};
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_LANES_H_
