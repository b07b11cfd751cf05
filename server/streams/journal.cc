#include "server/streams/journal.h"

#include <algorithm>
#include <array>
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
  if (entry.is_event()) latest_.insert({HashedKey(entry.id).hash(), bytes}).first->entry = bytes;
}

std::vector<std::string_view> JournalTail::TakeUnwritten() { return std::exchange(unwritten_, {}); }

std::optional<Entry> JournalTail::Find(const HashedKey& id) const {
  const auto found = latest_.find(id);
  if (found == latest_.end()) return std::nullopt;
  core::ByteReader reader(found->entry);
  return Entry::Read(reader);
}

void JournalTail::ForEachEvent(absl::FunctionRef<void(const Entry&)> visit) const {
  // The entries lie all over the tail, so they are sorted by a copy of how their ids begin.
  struct Event {
    std::array<uint64_t, 2> beginning;
    std::string_view entry;
  };
  std::vector<Event> events;
  events.reserve(latest_.size());
  for (const Slot& slot : latest_) events.push_back({{}, slot.entry});
  const auto id_of = [](const Event& event) { return Slot{0, event.entry}.key(); };
  const auto each = [&](const auto& act) {
    for (size_t i = 0; i < events.size(); ++i) {
      const char* ahead = events[std::min(i + kPrefetchDistance, events.size() - 1)].entry.data();
      __builtin_prefetch(ahead);
      __builtin_prefetch(ahead + 64);
      act(events[i]);
    }
  };
  each([&](Event& event) {
    id_of(event).copy(reinterpret_cast<char*>(event.beginning.data()), sizeof event.beginning);
    for (uint64_t& word : event.beginning) word = __builtin_bswap64(word);
  });
  std::ranges::sort(events, [&](const Event& a, const Event& b) {
    if (a.beginning[0] != b.beginning[0]) return a.beginning[0] < b.beginning[0];
    if (a.beginning[1] != b.beginning[1]) return a.beginning[1] < b.beginning[1];
    return id_of(a) < id_of(b);
  });
  each([&](const Event& event) {
    core::ByteReader reader(event.entry);
    visit(Entry::Read(reader));
  });
}

size_t JournalTail::MemoryBytes() const {
  return block_bytes_ + latest_.capacity() * (1 + sizeof(Slot));
}

}  // namespace calibrant::server
