#include "server/streams/catalog/event_rescue.h"

#include <optional>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

// How many are held in memory before they are written.
constexpr uint64_t kEventsRescuedAtOnce = 1 << 16;

struct ReadableCounts {
  void Add(const Fate& fate) {
    ++remembered;
    awaited += fate.state == EventState::kAwaited ? 1 : 0;
    held += fate.state == EventState::kHeld ? 1 : 0;
    immature += fate.awaits_maturity() ? 1 : 0;
  }

  uint64_t remembered = 0;
  uint64_t awaited = 0;
  uint64_t held = 0;
  uint64_t immature = 0;
};

std::optional<RememberedEvent> ReadableEvent(Session& session, uint64_t number) {
  if (!session.events().queues().Holds(number)) return std::nullopt;
  const auto event = session.mutable_events().Get(number);
  if (!event.ok() || event->record.id.empty() ||
      (event->fate.needs_ticket() &&
       !session.forecaster().CheckTicket(event->record.ticket).ok())) {
    return std::nullopt;
  }
  return *event;
}

absl::Status StoreEvents(EventLog& events, Environment& target) {
  storage::v1::EventSnapshot unused;
  const std::unique_ptr<EventChanges> changes = events.BeginCheckpoint(&unused);
  BulkWriter writer(target.store, target.stopping);
  CALIBRANT_RETURN_IF_ERROR(changes->Write(target.store, writer));
  changes->DeleteUnused(writer);
  events.EndCheckpoint(*changes);
  return writer.Flush();
}

}  // namespace

absl::StatusOr<uint64_t> CountUnreadableEvents(Session& session) {
  const ExpiryQueues& queues = session.events().queues();
  ReadableCounts found;
  for (uint64_t number = 0; (number = queues.NextRemembered(number)) < queues.end(); ++number) {
    if (const auto event = ReadableEvent(session, number)) found.Add(event->fate);
  }
  const v1::EventCounts& counts = session.counter().counts();
  const uint64_t unreadable = counts.remembered() - found.remembered;
  const auto agrees = [&](uint64_t seen, uint64_t counted) {
    return seen <= counted && counted - seen <= unreadable;
  };
  if (agrees(found.awaited, counts.awaited()) && agrees(found.held, counts.held()) &&
      agrees(found.immature, session.counter().immature()))
    return unreadable;
  return Damaged("the set of remembered events");
}

absl::Status RewriteWithReadableEvents(Session& session, uint64_t id_key, uint64_t owner,
                                       Environment& target) {
  const ExpiryQueues& queues = session.events().queues();
  const uint64_t first = queues.NextRemembered(0) / kBlockEvents * kBlockEvents;
  storage::v1::EventSnapshot start;
  start.add_queues()->set_head(first);
  start.mutable_queues(0)->set_end(first);
  EventLog events(target, owner, id_key);
  CALIBRANT_RETURN_IF_ERROR(events.Restore(start));

  ReadableCounts kept;
  for (uint64_t number = first; number < queues.end(); ++number) {
    if (const auto event = ReadableEvent(session, number)) {
      events.Add(event->record, events.Hash(event->record.id));
      if (event->fate.state != EventState::kAwaited) events.Settle(number, event->fate);
      kept.Add(event->fate);
    } else {
      // The others keep their numbers. With no deadline, this is the head of a queue.
      EventRecord filler;
      filler.id = "-";
      events.Add(filler, number);
      events.Forget(number);
    }
    if ((number + 1) % kEventsRescuedAtOnce == 0)
      CALIBRANT_RETURN_IF_ERROR(StoreEvents(events, target));
  }

  Capture capture;
  session.BeginCheckpoint(&capture);
  session.forecaster().Complete(*capture.forecaster);
  storage::v1::EventSnapshot& saved = capture.event_snapshot;
  v1::EventCounts& counts = *saved.mutable_counts();
  counts.set_expired(counts.expired() + counts.awaited() - kept.awaited);
  counts.set_remembered(kept.remembered);
  counts.set_awaited(kept.awaited);
  counts.set_held(kept.held);
  saved.set_unripe(kept.immature - kept.held);
  saved.clear_queues();
  saved.clear_last_block_fates();
  capture.events = events.BeginCheckpoint(&saved);
  return WriteCheckpoint(target.store, target.stopping, &capture);
}

}  // namespace calibrant::server
