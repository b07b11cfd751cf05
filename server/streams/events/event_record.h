// What is remembered of one event until its window ends.

#ifndef CALIBRANT_SERVER_STREAMS_EVENTS_EVENT_RECORD_H_
#define CALIBRANT_SERVER_STREAMS_EVENTS_EVENT_RECORD_H_

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "core/base/bytes.h"
#include "server/streams/base/format.h"

namespace calibrant::server {

// Whatever the limits allow, weights stay where their squares and sums are ordinary numbers.
inline constexpr double kMinWeight = 1e-100;
inline constexpr double kMaxWeight = 1e100;

// What was asked and answered, which never changes. Stored as its fields, in this order, with two
// high bits of `time` that format 1 left clear: bit 61 is `timed`, and bit 62 says that `due`
// follows.
struct EventRecord {
  std::string_view id;
  uint64_t fingerprint = 0;  // Of the request's content, to tell a retry from a reused id.
  Micros time = 0;
  bool timed = false;  // The caller gave the time.
  Micros due = 0;      // 0 if the caller gave none.
  Micros deadline = 0;
  double probability = 0;
  double mean_probability = 0;
  std::string_view ticket;  // The forecaster's. It may be gone once nothing needs it.

  // At least as many as Write takes.
  size_t MostBytes() const { return 72 + id.size() + ticket.size(); }
  void Write(core::ByteCursor& writer) const;
  // Fails `reader` on a value out of range. The result points into its input.
  static EventRecord Read(core::ByteReader& reader);
};

// kAwaited leads to each of the others, kHeld and kUnripe lead to kLearned, and all lead to expiry.
enum class EventState : uint8_t {
  kAwaited = 1,
  kHeld = 2,  // Its outcome is known, and will be learned when it is mature.
  kLearned = 3,
  kDiscarded = 4,
  kUnripe = 5,     // Its outcome was learned on arrival, and it is not mature yet.
  kDefaulted = 6,  // It was given the default outcome at its due time.
};

// What has become of an event. Stored as one byte if its outcome is 0 or 1 and its weight is 1.
struct Fate {
  static constexpr size_t kMostBytes = 17;

  EventState state = EventState::kAwaited;
  double outcome = 0;  // If has_outcome().
  double weight = 1;   // If has_outcome().

  bool awaits_maturity() const {
    return state == EventState::kHeld || state == EventState::kUnripe;
  }
  bool has_outcome() const { return state == EventState::kLearned || awaits_maturity(); }
  bool is_unanswered() const {
    return state == EventState::kAwaited || state == EventState::kDefaulted;
  }
  bool needs_ticket() const { return state == EventState::kAwaited || awaits_maturity(); }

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

#endif  // CALIBRANT_SERVER_STREAMS_EVENTS_EVENT_RECORD_H_
