#include "server/streams/events/event_record.h"

namespace calibrant::server {
namespace {

// Added to the state, in the first byte of a fate that has an outcome.
constexpr uint8_t kOutcomeIsOne = 8;
constexpr uint8_t kNumbersFollow = 16;
constexpr uint8_t kWaitFollows = 32;
constexpr uint8_t kWasCorrected = 64;

constexpr Micros kTimedBit = Micros{1} << 61;
constexpr Micros kDueBit = Micros{1} << 62;
constexpr Micros kMoreBit = Micros{1} << 63;

constexpr uint8_t kKeepsInputs = 1;
constexpr uint8_t kShadowFollows = 2;
constexpr uint8_t kExtrasFollow = 4;

}  // namespace

void EventRecord::Write(core::ByteCursor& writer) const {
  const uint8_t more = (keeps_inputs ? kKeepsInputs : 0) | (shadow ? kShadowFollows : 0) |
                       (extras.empty() ? 0 : kExtrasFollow);
  writer.Text(id);
  writer.Fixed(fingerprint);
  writer.Fixed(time | (timed ? kTimedBit : 0) | (due != 0 ? kDueBit : 0) |
               (more != 0 ? kMoreBit : 0));
  if (due != 0) writer.Fixed(due);
  writer.Fixed(deadline);
  writer.Fixed(probability);
  writer.Fixed(mean_probability);
  writer.Text(ticket);
  if (more != 0) writer.Fixed(more);
  if (shadow) writer.Fixed(*shadow);
  if (!extras.empty()) writer.Text(extras);
}

EventRecord EventRecord::Read(core::ByteReader& reader) {
  EventRecord record;
  record.id = reader.Text();
  record.fingerprint = reader.Fixed<uint64_t>();
  const auto time = reader.Fixed<Micros>();
  record.time = time & ~(kTimedBit | kDueBit | kMoreBit);
  record.timed = (time & kTimedBit) != 0;
  if ((time & kDueBit) != 0) record.due = reader.Fixed<Micros>();
  record.deadline = reader.Fixed<Micros>();
  record.probability = reader.DoubleIn(0, 1);
  record.mean_probability = reader.DoubleIn(0, 1);
  record.ticket = reader.Text();
  reader.Require(IsValidTime(record.time | record.due | record.deadline));
  if ((time & kMoreBit) == 0) return record;
  const auto more = reader.Fixed<uint8_t>();
  reader.Require(more < 2 * kExtrasFollow);
  record.keeps_inputs = (more & kKeepsInputs) != 0;
  if ((more & kShadowFollows) != 0) record.shadow = reader.DoubleIn(0, 1);
  if ((more & kExtrasFollow) != 0) record.extras = reader.Text();
  return record;
}

void Fate::Write(core::ByteCursor& writer) const {
  auto first = static_cast<uint8_t>(state);
  if (!has_outcome()) return writer.Fixed(first);
  first += (has_wait() ? kWaitFollows : 0) + (corrected ? kWasCorrected : 0);
  // One comparison for both outcomes, since the processor cannot guess which it is.
  if (weight == 1 && outcome * (1 - outcome) == 0) {
    writer.Fixed<uint8_t>(first + kOutcomeIsOne * static_cast<int>(outcome));
  } else {
    writer.Fixed<uint8_t>(first + kNumbersFollow);
    writer.Fixed(outcome);
    writer.Fixed(weight);
  }
  if (has_wait()) writer.Varint(wait);
}

Fate Fate::Read(core::ByteReader& reader) {
  const auto first = reader.Fixed<uint8_t>();
  const int form = first & (kOutcomeIsOne | kNumbersFollow);
  Fate fate = {.state = static_cast<EventState>(first % kOutcomeIsOne),
               .outcome = static_cast<double>(form == kOutcomeIsOne),
               .corrected = (first & kWasCorrected) != 0};
  reader.Require(fate.state >= EventState::kAwaited && fate.state <= EventState::kDefaulted &&
                 form <= kNumbersFollow &&
                 first < (fate.has_outcome() ? 2 * kWasCorrected : kOutcomeIsOne));
  if (form == kNumbersFollow) {
    fate.outcome = reader.DoubleIn(0, 1);
    fate.weight = reader.DoubleIn(kMinWeight, kMaxWeight);
  }
  if ((first & kWaitFollows) != 0) {
    fate.wait = static_cast<Micros>(reader.VarintUpTo(kMaxStoredNumber - 1));
  }
  return fate;
}

}  // namespace calibrant::server
