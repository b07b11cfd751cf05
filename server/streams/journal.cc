#include "server/streams/journal.h"

#include <algorithm>
#include <utility>

namespace calibrant::server {
namespace {

// More than an entry takes besides its id, ticket and message.
constexpr size_t kEntryOverheadBytes = 96;
constexpr size_t kSmallestJournalBlock = size_t{1} << 10;
constexpr size_t kLargestJournalBlock = size_t{256} << 10;

}  // namespace

void Entry::Write(core::ByteWriter& writer) const {
  writer.Fixed(kind);
  if (!is_event()) return writer.Text(message);
  writer.Text(id);
  if (kind == EntryKind::kSettled) writer.Fixed(time);
  if (kind == EntryKind::kExpired) writer.Varint(lane);
  record.Write(writer);
}

Entry Entry::Read(core::ByteReader& reader) {
  Entry entry;
  entry.kind = reader.Fixed<EntryKind>();
  reader.Require(entry.kind >= EntryKind::kPredicted && entry.kind <= EntryKind::kConfig);
  if (!entry.is_event()) {
    entry.message = reader.Text();
    return entry;
  }
  entry.id = reader.Text();
  if (entry.kind == EntryKind::kSettled) entry.time = reader.Fixed<Micros>();
  if (entry.kind == EntryKind::kExpired) entry.lane = reader.Varint();
  entry.record = EventRecord::Read(reader);
  reader.Require(IsValidTime(entry.time));
  return entry;
}

void JournalTail::Append(const Entry& entry) {
  const size_t most =
      kEntryOverheadBytes + entry.id.size() + entry.record.ticket.size() + entry.message.size();
  const bool fits = !blocks_.empty() && blocks_.back().capacity() - blocks_.back().size() >= most;
  if (!fits) {
    blocks_.emplace_back().reserve(
        std::max(most, std::clamp(block_bytes_, kSmallestJournalBlock, kLargestJournalBlock)));
    block_bytes_ += blocks_.back().capacity();
  }
  std::string& block = blocks_.back();
  const size_t start = block.size();
  core::ByteWriter writer(&block);
  entry.Write(writer);
  const std::string_view bytes = std::string_view(block).substr(start);
  entry_bytes_ += bytes.size();
  if (fits && !unwritten_.empty()) {
    unwritten_.back() = {unwritten_.back().data(), unwritten_.back().size() + bytes.size()};
  } else {
    unwritten_.push_back(bytes);
  }
  if (entry.is_event()) latest_[core::ByteReader(bytes.substr(1)).Text()] = bytes;
}

std::vector<std::string_view> JournalTail::TakeUnwritten() { return std::exchange(unwritten_, {}); }

std::optional<Entry> JournalTail::Find(std::string_view id) const {
  const auto found = latest_.find(id);
  if (found == latest_.end()) return std::nullopt;
  core::ByteReader reader(found->second);
  return Entry::Read(reader);
}

std::vector<std::pair<std::string_view, std::string_view>> JournalTail::SortedEvents() const {
  std::vector<std::pair<std::string_view, std::string_view>> events(latest_.begin(), latest_.end());
  std::ranges::sort(events, {}, &std::pair<std::string_view, std::string_view>::first);
  return events;
}

size_t JournalTail::MemoryBytes() const {
  return block_bytes_ + latest_.capacity() * (1 + sizeof(decltype(latest_)::value_type));
}

}  // namespace calibrant::server
