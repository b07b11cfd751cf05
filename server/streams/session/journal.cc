#include "server/streams/session/journal.h"

#include <algorithm>
#include <array>

namespace calibrant::server {
namespace {

// A record takes no further entry once it is this large, and an entry of this size begins one.
constexpr size_t kFullJournalRecord = size_t{256} << 10;

// Added to the kind of an entry in format 2.
constexpr uint8_t kFormat2 = 16;

// The flags of an entry about an event, from the lowest bit.
template <typename AnEntry>
auto FlagsOf(AnEntry& entry) {
  return std::array{&entry.steps.count,  &entry.steps.early, &entry.steps.learn,
                    &entry.steps.mature, &entry.prompt,      &entry.on_trust,
                    &entry.by_frontier,  &entry.steps.guess, &entry.timed_before_event};
}

bool HasMessage(EntryKind kind) {
  return kind == EntryKind::kTally || kind == EntryKind::kConfig || kind == EntryKind::kFitted;
}

Micros ReadTime(core::ByteReader& reader) {
  const auto time = reader.Fixed<Micros>();
  return reader.Require(IsValidTime(time)) ? time : 0;
}

void ReadFormat1(core::ByteReader& reader, Entry* entry) {
  EventRecord& record = entry->event.record;
  if (entry->kind == EntryKind::kExpired) {
    record.id = reader.Text();
  } else {
    record.time = ReadTime(reader);
    entry->now = entry->time = ReadTime(reader);
  }
  // It had a ticket exactly where it learned.
  const bool learned = !record.ticket.empty();
  entry->steps = {learned, learned, learned, learned};
}

}  // namespace

void Entry::Write(core::ByteCursor& writer) const {
  writer.Fixed<uint8_t>(static_cast<uint8_t>(kind) + kFormat2);
  if (kind == EntryKind::kPredicted) return event.record.Write(writer);
  if (HasMessage(kind)) return writer.Text(message);
  if (kind == EntryKind::kClock) return writer.Fixed(now);
  if (kind == EntryKind::kUpgraded) return writer.Varint(algorithm);
  if (kind == EntryKind::kFound) {
    writer.Varint(is_gain ? 1 : 0);
    return writer.Fixed(now);
  }
  writer.Varint(event.number);
  event.fate.Write(writer);
  writer.Text(event.record.ticket);
  unsigned flags = 0;
  for (unsigned bit = 0; const bool* flag : FlagsOf(*this)) flags |= unsigned{*flag} << bit++;
  writer.Varint(flags);
  writer.Text(event.record.id);
  writer.Fixed(event.record.time);
  writer.Fixed(event.record.mean_probability);
  writer.Fixed(time);
  if (kind == EntryKind::kCorrected) earlier.Write(writer);
  if (kind != EntryKind::kSettled) return;
  writer.Varint(event.record.due);
  writer.Varint(now == time ? 0 : now + 1);
}

Entry Entry::Read(core::ByteReader& reader) {
  const auto first = reader.Fixed<uint8_t>();
  Entry entry = {.kind = static_cast<EntryKind>(first % kFormat2), .is_format1 = first < kFormat2};
  reader.Require(first < 2 * kFormat2 && entry.kind >= EntryKind::kPredicted &&
                 entry.kind <= (entry.is_format1 ? EntryKind::kConfig : EntryKind::kFound));
  auto& [number, record, fate] = entry.event;
  if (entry.kind == EntryKind::kPredicted) {
    record = EventRecord::Read(reader);
  } else if (HasMessage(entry.kind)) {
    entry.message = reader.Text();
  } else if (entry.kind == EntryKind::kClock) {
    entry.now = ReadTime(reader);
  } else if (entry.kind == EntryKind::kUpgraded) {
    entry.algorithm = reader.VarintUpTo(core::kAlgorithmVersion);
  } else if (entry.kind == EntryKind::kFound) {
    entry.is_gain = reader.VarintUpTo(1) != 0;
    entry.now = ReadTime(reader);
  } else {
    number = reader.Varint();
    fate = Fate::Read(reader);
    record.ticket = reader.Text();
    if (entry.is_format1) {
      ReadFormat1(reader, &entry);
      return entry;
    }
    const uint64_t flags = reader.VarintUpTo((1U << FlagsOf(entry).size()) - 1);
    for (unsigned bit = 0; bool* flag : FlagsOf(entry)) *flag = (flags >> bit++ & 1) != 0;
    record.id = reader.Text();
    record.time = ReadTime(reader);
    record.mean_probability = reader.DoubleIn(0, 1);
    entry.now = entry.time = ReadTime(reader);
    if (entry.kind == EntryKind::kCorrected) entry.earlier = Fate::Read(reader);
    if (entry.kind != EntryKind::kSettled) return entry;
    record.due = static_cast<Micros>(reader.VarintUpTo(kMaxStoredNumber - 1));
    if (const auto now = static_cast<Micros>(reader.VarintUpTo(kMaxStoredNumber)))
      entry.now = now - 1;
  }
  return entry;
}

void JournalBuffer::Append(const Entry& entry) {
  const size_t most = 2 * Fate::kMostBytes + entry.event.record.MostBytes() + entry.message.size();
  if (records_.empty() || records_.back().size() >= kFullJournalRecord ||
      most >= kFullJournalRecord) {
    records_.emplace_back().reserve(expected_bytes_ + most);
  }
  core::AppendAtMost(most, &records_.back(), [&](auto& writer) { entry.Write(writer); });
}

void JournalBuffer::Clear() {
  if (records_.empty()) return;
  expected_bytes_ = std::max(records_.front().size(), expected_bytes_ - expected_bytes_ / 16);
  records_.clear();
}

}  // namespace calibrant::server
