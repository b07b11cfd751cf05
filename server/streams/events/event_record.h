// What is remembered of one event until its window ends.

#ifndef CALIBRANT_SERVER_STREAMS_EVENTS_EVENT_RECORD_H_
#define CALIBRANT_SERVER_STREAMS_EVENTS_EVENT_RECORD_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "core/base/bytes.h"
#include "server/streams/base/format.h"

namespace calibrant::server {

// Whatever the limits allow, weights stay where their squares and sums are ordinary numbers.
inline constexpr double kMinWeight = 1e-100;
inline constexpr double kMaxWeight = 1e100;

// What was asked and answered, which never changes. Stored as its fields, in this order, with three
// high bits of `time` that format 1 left clear: bit 61 is `timed`, bit 62 says that `due` follows,
// and bit 63 that a byte follows the ticket. Its bits, from the lowest, are `keeps_inputs` and
// whether `shadow` and `extras` follow.
struct EventRecord {
  std::string_view id;
  uint64_t fingerprint = 0;  // Of the request's content, to tell a retry from a reused id.
  Micros time = 0;
  bool timed = false;  // The caller gave the time.
  Micros due = 0;      // 0 if the caller gave none.
  Micros deadline = 0;
  double probability = 0;
  double mean_probability = 0;
  std::string_view ticket;            // The forecaster's. Once mature it may be slim, or gone.
  bool keeps_inputs = false;          // The ticket is never gone.
  std::optional<double> shadow = {};  // The score, if that was the answer.
  std::string_view extras = {};       // Of Forecaster::NoteExtras.

  // At least as many as Write takes.
  size_t MostBytes() const { return 88 + id.size() + ticket.size() + extras.size(); }
  void Write(core::ByteCursor& writer) const;
  // Fails `reader` on a value out of range. The result points into its input.
  static EventRecord Read(core::ByteReader& reader);
};

// kAwaited leads to each of the others, kHeld and kUnripe lead to kLearned, and all lead to expiry.
// A correction leads from kDefaulted to kLearned, and changes no other state.
enum class EventState : uint8_t {
  kAwaited = 1,
  kHeld = 2,  // Its outcome is known, and will be learned when it is mature.
  kLearned = 3,
  kDiscarded = 4,
  kUnripe = 5,     // Its outcome was learned on arrival, and it is not mature yet.
  kDefaulted = 6,  // It was given the default outcome at its due time.
};

// What has become of an event. Stored as one byte, then the outcome and the weight unless they are
// 0 or 1 and 1, then the wait if it is known.
struct Fate {
  static constexpr size_t kMostBytes = 27;

  EventState state = EventState::kAwaited;
  double outcome = 0;  // If has_outcome().
  double weight = 1;   // If has_outcome().
  Micros wait = -1;    // For the outcome, of an event that keeps its inputs.
  bool corrected = false;

  bool has_wait() const { return wait >= 0; }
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
