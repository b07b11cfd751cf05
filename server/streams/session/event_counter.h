// The bookkeeping of one stream: how many of its events came to each end, and how soon.
//
// It changes only by journal entries, so a replay leaves it as the calls did.

#ifndef CALIBRANT_SERVER_STREAMS_SESSION_EVENT_COUNTER_H_
#define CALIBRANT_SERVER_STREAMS_SESSION_EVENT_COUNTER_H_

#include <cstdint>
#include <string_view>

#include "absl/container/flat_hash_set.h"
#include "calibrant/storage/v1/records.pb.h"
#include "server/streams/session/journal.h"
#include "server/streams/stats.h"

namespace calibrant::server {

class EventCounter {
 public:
  EventCounter();

  absl::Status Restore(const storage::v1::EventSnapshot& saved);
  void Save(storage::v1::EventSnapshot* saved) const;

  // Accounts for an entry about an event. False if it cannot follow those before it.
  bool Record(const Entry& entry, bool has_default_outcome);
  void Record(const storage::v1::Tally& tally);

  // Whether this id is among the last 50,000 or more that expired without an outcome.
  bool RecentlyExpired(std::string_view id) const;

  const v1::EventCounts& counts() const { return totals_.counts(); }
  // How many outcomes wait for their events to mature, whether held or learned.
  uint64_t immature() const { return counts().held() + totals_.unripe(); }

  void Fill(v1::Report* report) const;
  void FillDelays(StreamSummary* summary) const;
  size_t MemoryBytes() const;

 private:
  bool RecordSettled(const Entry& entry);
  // Of an event that leaves the state that it has in `entry`.
  bool RecordLeaving(const Entry& entry, bool has_default_outcome);
  bool RecordExpired(const Entry& entry, bool has_default_outcome);

  storage::v1::EventSnapshot totals_;  // Its counts and delays.
  absl::flat_hash_set<uint64_t> newer_expired_;
  absl::flat_hash_set<uint64_t> older_expired_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_SESSION_EVENT_COUNTER_H_
