// A stream's journal: every change since its checkpoint, in order.
//
// An entry carries the whole record of its event, so replay reads nothing but the journal, and the
// journal's tail in memory is also the cache of the events that changed most recently.

#ifndef CALIBRANT_SERVER_STREAMS_JOURNAL_H_
#define CALIBRANT_SERVER_STREAMS_JOURNAL_H_

#include <cstdint>
#include <deque>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "server/common/hashed_key.h"
#include "server/streams/event_record.h"

namespace calibrant::server {

enum class EntryKind : uint8_t {
  kPredicted = 1,
  kSettled = 2,  // An awaited event became held, learned or discarded, as its record says.
  kExpired = 3,  // The first event of a lane was forgotten. Its record is as it was before.
  kTally = 4,
  kConfig = 5,
};

// Stored as its kind, then the fields that the kind has.
struct Entry {
  EntryKind kind = EntryKind::kPredicted;
  Micros time = 0;           // kSettled.
  uint64_t lane = 0;         // kExpired.
  std::string_view id;       // If is_event().
  EventRecord record;        // If is_event().
  std::string_view message;  // A Tally or a StreamConfig, for the other kinds.

  bool is_event() const { return kind <= EntryKind::kExpired; }

  void Write(core::ByteWriter& writer) const;
  // Fails `reader` on anything but an entry. The result points into its input.
  static Entry Read(core::ByteReader& reader);
};

// The entries since some checkpoint began, with the latest one for each event id.
class JournalTail {
 public:
  void Append(const Entry& entry);

  // The bytes appended since the last call, as the values of journal records.
  std::vector<std::string_view> TakeUnwritten();

  void Prefetch(const HashedKey& id) const { latest_.prefetch(id); }
  bool Contains(const HashedKey& id) const { return latest_.contains(id); }
  std::optional<Entry> Find(const HashedKey& id) const;

  // Visits the latest entry of each id, in the order of the ids.
  void ForEachEvent(absl::FunctionRef<void(const Entry&)> visit) const;

  size_t entry_bytes() const { return entry_bytes_; }
  size_t MemoryBytes() const;

 private:
  struct Slot {
    std::string_view key() const { return core::ByteReader(entry.substr(1)).Text(); }
    size_t hash() const { return id_hash; }

    size_t id_hash;
    mutable std::string_view entry;
  };

  std::deque<std::string> blocks_;  // Never grown past their capacity, so views stay valid.
  HashedSet<Slot> latest_;
  std::vector<std::string_view> unwritten_;
  size_t entry_bytes_ = 0;
  size_t block_bytes_ = 0;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_JOURNAL_H_
