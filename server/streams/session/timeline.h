// What a stream knows of time: its clock, which events are mature, and when more will be.
//
// It changes by journal entries, so a replay leaves it as the calls did. The exceptions are the
// marks that say where to look next: a replay may leave those behind, which costs only a look.

#ifndef CALIBRANT_SERVER_STREAMS_SESSION_TIMELINE_H_
#define CALIBRANT_SERVER_STREAMS_SESSION_TIMELINE_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>

#include "absl/container/btree_set.h"
#include "absl/container/flat_hash_map.h"
#include "calibrant/storage/v1/records.pb.h"
#include "core/waits/maturity.h"
#include "server/streams/events/expiry_queues.h"
#include "server/streams/session/journal.h"

namespace calibrant::server {

// The blocks that have events waiting for their due times, each with a time that none is due
// before. The events themselves stay in the store.
class DueBlocks {
 public:
  void Add(uint64_t block, Micros due);
  // The time and the block, which are kNever and 0 if there is none.
  std::pair<Micros, uint64_t> first() const {
    return by_time_.empty() ? std::pair(kNever, uint64_t{0}) : *by_time_.begin();
  }
  void RemoveFirst();

  const absl::btree_set<std::pair<Micros, uint64_t>>& all() const { return by_time_; }

 private:
  absl::btree_set<std::pair<Micros, uint64_t>> by_time_;
  absl::flat_hash_map<uint64_t, Micros> by_block_;
};

class Timeline {
 public:
  // `end` is the number of the next event. Those of a snapshot in format 1 are all mature.
  absl::Status Restore(const storage::v1::EventSnapshot& saved, uint64_t end);
  void Save(storage::v1::EventSnapshot* saved) const;

  // Accounts for an entry about an event, after `queues` have.
  void Record(const Entry& entry, const core::Traits& traits, const v1::StreamConfig& config,
              const ExpiryQueues& queues);

  // The latest time that a call has brought, or 0.
  Micros clock() const { return clock_; }
  void SetClock(Micros time) { clock_ = time; }

  const core::Maturity& maturity() const { return maturity_; }
  // Whether most of what was learned was taken on trust, and has proved to be no fair sample.
  bool misled() const {
    return trusted_ && maturity_.skewed() && maturity_.frontier() < maturity_.end() / 2;
  }
  // Says that all of it has been forgotten. The rest of those events' outcomes are no fairer.
  void Forget() {
    trusted_ = false;
    forgotten_ = maturity_.end();
  }
  bool IsForgotten(uint64_t number) const { return number < forgotten_; }
  // Whether the checks of due times, which go in order, have come as far as this event's.
  bool IsChecked(const RememberedEvent& event) const {
    return std::pair(event.record.due, event.number) <= checked_;
  }
  // The mean time of the events that were learned last.
  std::optional<double> learned_time() const;

  size_t MemoryBytes() const { return maturity_.MemoryBytes() + 64 * due.all().size(); }

  DueBlocks due;
  // No event below this waits for the frontier.
  uint64_t swept = 0;
  // The early anchor is done with the events below this, on a stream with a default outcome.
  uint64_t guessed = 0;

 private:
  void RecordSettled(const Entry& entry, const core::Maturity::Event& seen,
                     const v1::StreamConfig& config);
  void AddDue(const RememberedEvent& event);

  core::Maturity maturity_;
  Micros clock_ = 0;
  bool trusted_ = false;
  uint64_t forgotten_ = 0;
  std::pair<Micros, uint64_t> checked_;  // A due time, and the number of its event.
  double learned_time_ = 0;
  uint64_t learned_count_ = 0;  // Of those behind `learned_time_`.
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_SESSION_TIMELINE_H_
