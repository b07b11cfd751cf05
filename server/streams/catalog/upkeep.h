// What background work a stream needs, so that the janitor can tell without taking its lock.
//
// The Stream writes it under its own lock, and any thread may read it.

#ifndef CALIBRANT_SERVER_STREAMS_CATALOG_UPKEEP_H_
#define CALIBRANT_SERVER_STREAMS_CATALOG_UPKEEP_H_

#include <atomic>
#include <cstdint>

#include "server/streams/catalog/grace.h"
#include "server/streams/session/session.h"

namespace calibrant::server {

class Upkeep {
 public:
  // After each change. `session` is null while the stream is not loaded. `slow_to_replay` asks for
  // a checkpoint of any tail.
  void Update(const Session* session, uint64_t checkpoint_bytes, const Grace& grace,
              bool slow_to_replay);
  // Nothing will ever be due again.
  void Retire() { next_due_ = next_due_without_grace_ = kNever; }
  void NoteUse(Micros now) { last_used_.store(now, std::memory_order_relaxed); }
  void NoteChange(Micros now) { last_changed_.store(now, std::memory_order_relaxed); }

  bool loaded() const { return loaded_; }
  bool has_cache() const { return has_cache_; }
  Micros last_used() const { return last_used_; }
  bool HasDueWork(Micros now) const;
  bool WaitsForGrace(Micros now) const { return next_due_without_grace_ <= now; }
  bool NeedsCheckpoint(Micros now) const;
  // Whether callers are so far ahead of the checkpoints that they must wait for one.
  bool checkpoint_overdue() const { return backlog_ == Backlog::kOverdue; }

 private:
  enum class Backlog : uint8_t { kNone, kWhenQuiet, kDue, kOverdue };

  std::atomic<Backlog> backlog_ = Backlog::kNone;
  std::atomic<Micros> next_due_ = 0;  // Unknown until the first load, so that is due at once.
  std::atomic<Micros> next_due_without_grace_ = kNever;  // Only where that is earlier.
  std::atomic<Micros> last_used_ = 0;
  std::atomic<Micros> last_changed_ = 0;
  std::atomic<bool> loaded_ = false;
  std::atomic<bool> has_cache_ = false;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_CATALOG_UPKEEP_H_
