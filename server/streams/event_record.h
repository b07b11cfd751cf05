// What is remembered of one event until its window ends.

#ifndef CALIBRANT_SERVER_STREAMS_EVENT_RECORD_H_
#define CALIBRANT_SERVER_STREAMS_EVENT_RECORD_H_

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "core/bytes.h"
#include "server/streams/format.h"

namespace calibrant::server {

// Whatever the limits allow, weights stay where their squares and sums are ordinary numbers.
inline constexpr double kMinWeight = 1e-100;
inline constexpr double kMaxWeight = 1e100;

// What was asked and answered, which never changes. Stored as its fields, in this order.
struct EventRecord {
  std::string_view id;
  uint64_t fingerprint = 0;  // Of the request's content, to tell a retry from a reused id.
  Micros received = 0;
  Micros deadline = 0;
  double probability = 0;
  double mean_probability = 0;
  std::string_view ticket;  // The forecaster's. It may be gone once nothing needs it.

  // At least as many as Write takes.
  size_t MostBytes() const { return 64 + id.size() + ticket.size(); }
  void Write(core::ByteCursor& writer) const;
  // Fails `reader` on a value out of range. The result points into its input.
  static EventRecord Read(core::ByteReader& reader);
};

// kAwaited leads to each of the others, and they lead nowhere but to expiry.
enum class EventState : uint8_t {
  kAwaited = 1,
  kHeld = 2,  // Its outcome is known, and will be learned at the end of its window.
  kLearned = 3,
  kDiscarded = 4,
};

// What has become of an event. Stored as one byte if its outcome is 0 or 1 and its weight is 1.
struct Fate {
  static constexpr size_t kMostBytes = 17;

  EventState state = EventState::kAwaited;
  double outcome = 0;  // If has_outcome().
  double weight = 1;   // If has_outcome().

  bool has_outcome() const { return state == EventState::kHeld || state == EventState::kLearned; }
  bool needs_ticket() const { return state == EventState::kAwaited || state == EventState::kHeld; }

  void Write(core::ByteCursor& writer) const;
  // Fails `reader` on a value out of range.
  static Fate Read(core::ByteReader& reader);
};

struct RememberedEvent {
  uint64_t number = 0;  // A stream numbers its events from 0, in the order of their predictions.
  EventRecord record;
  Fate fate;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_EVENT_RECORD_H_
