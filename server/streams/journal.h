// A stream's journal: every change since its checkpoint, in order.
//
// An entry carries all that its change needs, so replay reads nothing but the journal.

#ifndef CALIBRANT_SERVER_STREAMS_JOURNAL_H_
#define CALIBRANT_SERVER_STREAMS_JOURNAL_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "server/streams/event_record.h"

namespace calibrant::server {

enum class EntryKind : uint8_t {
  kPredicted = 1,
  kSettled = 2,  // An awaited event became held, learned or discarded, as its fate says.
  kExpired = 3,  // The first event of a lane was forgotten. Its fate is as it was before.
  kTally = 4,
  kConfig = 5,
};

// Stored as its kind, then what the kind needs of the other fields.
struct Entry {
  EntryKind kind = EntryKind::kPredicted;
  // kPredicted keeps the record. The next two keep the number, the fate and the ticket; kSettled
  // also the time of receipt, and kExpired the id.
  RememberedEvent event = {};
  Micros time = 0;                // kSettled.
  std::string_view message = {};  // A Tally or a StreamConfig, for the last two kinds.

  void Write(core::ByteCursor& writer) const;
  // Fails `reader` on anything but an entry. The result points into its input.
  static Entry Read(core::ByteReader& reader);
};

// Entries on their way to the store.
class JournalBuffer {
 public:
  void Append(const Entry& entry);

  // The values of the journal records that hold the entries.
  const std::vector<std::string>& records() const { return records_; }
  void Clear();

 private:
  std::vector<std::string> records_;
  size_t expected_bytes_ = 0;  // A stream's calls tend to be alike.
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_JOURNAL_H_
