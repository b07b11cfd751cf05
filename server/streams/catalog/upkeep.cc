#include "server/streams/catalog/upkeep.h"

#include <algorithm>

namespace calibrant::server {
namespace {

// A stream that has gone quiet takes a checkpoint of a smaller tail, which frees memory and disk.
constexpr Micros kQuietTime = 5'000'000;
constexpr uint64_t kSmallestQuietTail = uint64_t{64} << 10;

// An unloaded stream lets expiry gather, so as not to be loaded for every event.
constexpr Micros kUnloadedExpiryDelay = 60'000'000;

}  // namespace

void Upkeep::Update(const Session* session, uint64_t checkpoint_bytes, const Grace& grace,
                    bool slow_to_replay) {
  loaded_.store(session != nullptr, std::memory_order_release);
  has_cache_.store(session != nullptr && session->events().has_cache(), std::memory_order_release);

  Backlog backlog = Backlog::kNone;
  if (session != nullptr) {
    const Micros first = session->NextDue();
    Micros next = first;
    if (session->catching_up() || session->FrontierIsAhead()) {
      next = 0;
    } else if (session->has_caller_clock()) {
      next = next < session->timeline().clock() ? 0 : kNever;
    } else {
      next = grace.WhenReached(next, ToMicros(session->config().expiry_grace()));
    }
    next_due_without_grace_.store(first < next && next != kNever ? first : kNever,
                                  std::memory_order_release);
    next_due_.store(next, std::memory_order_release);
    // Writing the state no more often than its size in journal keeps the cost per event constant.
    const uint64_t tail = session->tail_bytes();
    const uint64_t due = std::max(checkpoint_bytes, session->snapshot_bytes());
    if (tail >= 2 * due) {
      backlog = Backlog::kOverdue;
    } else if (tail >= due || slow_to_replay) {
      backlog = Backlog::kDue;
    } else if (tail >= std::max(kSmallestQuietTail, session->snapshot_bytes() / 4)) {
      backlog = Backlog::kWhenQuiet;
    }
  }
  backlog_.store(backlog, std::memory_order_release);
}

bool Upkeep::HasDueWork(Micros now) const {
  return next_due_ <= now - (loaded_ ? 0 : kUnloadedExpiryDelay);
}

bool Upkeep::NeedsCheckpoint(Micros now) const {
  const Backlog backlog = backlog_;
  return backlog >= Backlog::kDue ||
         (backlog == Backlog::kWhenQuiet && now - last_changed_ >= kQuietTime);
}

}  // namespace calibrant::server
