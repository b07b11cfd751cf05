#include "server/streams/events/event_record.h"

namespace calibrant::server {
namespace {

// Added to the state, in the first byte of a fate that has an outcome.
constexpr uint8_t kOutcomeIsOne = 8;
constexpr uint8_t kNumbersFollow = 16;

constexpr Micros kTimedBit = Micros{1} << 61;
constexpr Micros kDueBit = Micros{1} << 62;

}  // namespace

void EventRecord::Write(core::ByteCursor& writer) const {
  writer.Text(id);
  writer.Fixed(fingerprint);
  writer.Fixed(time | (timed ? kTimedBit : 0) | (due != 0 ? kDueBit : 0));
  if (due != 0) writer.Fixed(due);
  writer.Fixed(deadline);
  writer.Fixed(probability);
  writer.Fixed(mean_probability);
  writer.Text(ticket);
}

EventRecord EventRecord::Read(core::ByteReader& reader) {
  EventRecord record;
  record.id = reader.Text();
  record.fingerprint = reader.Fixed<uint64_t>();
  const auto time = reader.Fixed<Micros>();
  record.time = time & ~(kTimedBit | kDueBit);
  record.timed = (time & kTimedBit) != 0;
  if ((time & kDueBit) != 0) record.due = reader.Fixed<Micros>();
  record.deadline = reader.Fixed<Micros>();
  record.probability = reader.DoubleIn(0, 1);
  record.mean_probability = reader.DoubleIn(0, 1);
  record.ticket = reader.Text();
  reader.Require(IsValidTime(record.time | record.due | record.deadline));
  return record;
}

void Fate::Write(core::ByteCursor& writer) const {
  const auto first = static_cast<uint8_t>(state);
  if (!has_outcome()) return writer.Fixed(first);
  // One comparison for both outcomes, since the processor cannot guess which it is.
  if (weight == 1 && outcome * (1 - outcome) == 0) {
    return writer.Fixed<uint8_t>(first + kOutcomeIsOne * static_cast<int>(outcome));
  }
  writer.Fixed<uint8_t>(first + kNumbersFollow);
  writer.Fixed(outcome);
  writer.Fixed(weight);
}

Fate Fate::Read(core::ByteReader& reader) {
  const auto first = reader.Fixed<uint8_t>();
  const int form = first - first % kOutcomeIsOne;
  Fate fate = {.state = static_cast<EventState>(first - form),
               .outcome = static_cast<double>(form == kOutcomeIsOne)};
  reader.Require(fate.state >= EventState::kAwaited && fate.state <= EventState::kDefaulted &&
                 form <= (fate.has_outcome() ? kNumbersFollow : 0));
  if (form == kNumbersFollow) {
    fate.outcome = reader.DoubleIn(0, 1);
    fate.weight = reader.DoubleIn(kMinWeight, kMaxWeight);
  }
  return fate;
}

}  // namespace calibrant::server
