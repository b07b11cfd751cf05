#include "server/streams/journal.h"

#include <algorithm>

namespace calibrant::server {
namespace {

// A record takes no further entry once it is this large.
constexpr size_t kFullJournalRecord = size_t{256} << 10;

}  // namespace

void Entry::Write(core::ByteCursor& writer) const {
  writer.Fixed(kind);
  if (kind == EntryKind::kPredicted) return event.record.Write(writer);
  if (kind > EntryKind::kExpired) return writer.Text(message);
  writer.Varint(event.number);
  event.fate.Write(writer);
  writer.Text(event.record.ticket);
  if (kind == EntryKind::kExpired) return writer.Text(event.record.id);
  writer.Fixed(event.record.received);
  writer.Fixed(time);
}

Entry Entry::Read(core::ByteReader& reader) {
  Entry entry = {.kind = reader.Fixed<EntryKind>()};
  reader.Require(entry.kind >= EntryKind::kPredicted && entry.kind <= EntryKind::kConfig);
  auto& [number, record, fate] = entry.event;
  if (entry.kind == EntryKind::kPredicted) {
    record = EventRecord::Read(reader);
  } else if (entry.kind > EntryKind::kExpired) {
    entry.message = reader.Text();
  } else {
    number = reader.Varint();
    fate = Fate::Read(reader);
    record.ticket = reader.Text();
    if (entry.kind == EntryKind::kExpired) {
      record.id = reader.Text();
    } else {
      record.received = reader.Fixed<Micros>();
      entry.time = reader.Fixed<Micros>();
      reader.Require(IsValidTime(record.received) && IsValidTime(entry.time));
    }
  }
  return entry;
}

void JournalBuffer::Append(const Entry& entry) {
  const size_t most = 1 + entry.event.record.MostBytes() + entry.message.size();
  if (records_.empty() || records_.back().size() >= kFullJournalRecord) {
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
