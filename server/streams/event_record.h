// What is remembered of one event until its window ends.

#ifndef CALIBRANT_SERVER_STREAMS_EVENT_RECORD_H_
#define CALIBRANT_SERVER_STREAMS_EVENT_RECORD_H_

#include <cstdint>
#include <optional>
#include <string_view>

#include "core/bytes.h"
#include "server/streams/format.h"

namespace calibrant::server {

// Whatever the limits allow, weights stay where their squares and sums are ordinary numbers.
inline constexpr double kMinWeight = 1e-100;
inline constexpr double kMaxWeight = 1e100;

// kAwaited leads to each of the others, and they lead nowhere but to expiry.
enum class EventState : uint8_t {
  kAwaited = 1,
  kHeld = 2,  // Its outcome is known, and will be learned at the end of its window.
  kLearned = 3,
  kDiscarded = 4,
};

// Stored as its fields in this order, without those that its state does not have.
struct EventRecord {
  EventState state = EventState::kAwaited;
  uint64_t fingerprint = 0;  // Of the request's content, to tell a retry from a reused id.
  Micros received = 0;
  Micros deadline = 0;
  double probability = 0;
  double mean_probability = 0;
  double outcome = 0;       // If has_outcome().
  double weight = 0;        // If has_outcome().
  std::string_view ticket;  // The forecaster's. Only the journal keeps it past learning.

  bool has_outcome() const { return state == EventState::kHeld || state == EventState::kLearned; }
  bool needs_ticket() const { return state == EventState::kAwaited || state == EventState::kHeld; }

  void Write(core::ByteWriter& writer) const;

  // Fails `reader` on a value out of range. The result's ticket points into its input.
  static EventRecord Read(core::ByteReader& reader);
  // The value of a stored record, or nothing if it is damaged.
  static std::optional<EventRecord> Decode(std::string_view bytes);
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_EVENT_RECORD_H_
