// A stream's journal: every change since its checkpoint, in order.
//
// An entry carries all that its change needs, so replay reads nothing but the journal.

#ifndef CALIBRANT_SERVER_STREAMS_SESSION_JOURNAL_H_
#define CALIBRANT_SERVER_STREAMS_SESSION_JOURNAL_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "core/forecaster.h"
#include "server/streams/events/event_record.h"

namespace calibrant::server {

enum class EntryKind : uint8_t {
  kPredicted = 1,
  kSettled = 2,  // An awaited event was given the fate that it has here.
  kExpired = 3,  // The first event of a queue was forgotten. Its fate is as it was before.
  kTally = 4,
  kConfig = 5,
  kMatured = 6,  // An event came due, or the frontier passed it. Its fate is as it was before.
  kGuessed = 7,  // The early anchor took the fate here as a guess at an awaited event's.
  kClock = 8,    // The caller's clock moved.
  kUpgraded = 9,
  kCameDue = 10,    // An event's due time passed, which shows whether its outcome came by then.
  kFitted = 11,     // A fit of trees came into use, or failed.
  kCorrected = 12,  // An event's outcome was replaced by the one in the fate that it has here.
  kFound = 13,      // The guard made a finding.
};

// Stored as its kind, plus 16 in format 2, then what the kind needs of the other fields. Each
// decision that a clock made is in it, so a replay makes none.
struct Entry {
  EntryKind kind = EntryKind::kPredicted;
  bool is_format1 = false;
  // kPredicted keeps the record. The others about an event keep its number, its fate, its ticket
  // and its id if those are needed, its time and its mean probability; kSettled also its due time.
  RememberedEvent event = {};
  Fate earlier = {};  // kCorrected.
  Micros time = 0;    // When the outcome was known, or the event came due or expired.
  Micros now = 0;     // The server's clock for kSettled, and the stream's for kClock and kFound.
  core::Steps steps = {};  // What the forecaster does with the outcome.
  bool prompt = false;     // The outcome came with no times given and, to all effects, at once.
  bool on_trust = false;   // It is taken for mature only for that reason.
  bool timed_before_event = false;
  bool by_frontier = false;
  bool is_gain = false;           // kFound, which otherwise is of harm.
  uint32_t algorithm = 0;         // kUpgraded.
  std::string_view message = {};  // A Tally, a StreamConfig or a core::FitResult.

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

#endif  // CALIBRANT_SERVER_STREAMS_SESSION_JOURNAL_H_
