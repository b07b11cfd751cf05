#include "server/streams/event_record.h"

#include <array>

namespace calibrant::server {

void EventRecord::Write(core::ByteWriter& writer) const {
  writer.Fixed(state);
  writer.Fixed(
      std::array{fingerprint, static_cast<uint64_t>(received), static_cast<uint64_t>(deadline)});
  writer.Fixed(std::array{probability, mean_probability});
  if (has_outcome()) writer.Fixed(std::array{outcome, weight});
  writer.Text(ticket);
}

EventRecord EventRecord::Read(core::ByteReader& reader) {
  EventRecord record;
  record.state = reader.Fixed<EventState>();
  record.fingerprint = reader.Fixed<uint64_t>();
  record.received = reader.Fixed<Micros>();
  record.deadline = reader.Fixed<Micros>();
  record.probability = reader.DoubleIn(0, 1);
  record.mean_probability = reader.DoubleIn(0, 1);
  if (record.has_outcome()) {
    record.outcome = reader.DoubleIn(0, 1);
    record.weight = reader.DoubleIn(kMinWeight, kMaxWeight);
  }
  record.ticket = reader.Text();
  reader.Require(record.state >= EventState::kAwaited && record.state <= EventState::kDiscarded &&
                 IsValidTime(record.received) && IsValidTime(record.deadline));
  return record;
}

std::optional<EventRecord> EventRecord::Decode(std::string_view bytes) {
  core::ByteReader reader(bytes);
  const EventRecord record = Read(reader);
  return reader.done() ? std::optional(record) : std::nullopt;
}

}  // namespace calibrant::server
