// A stream in memory: its forecaster, its ledger and its latest events.
//
// Every change is an entry, applied in memory and appended to the journal. Commit writes a call's
// entries as one atomic batch. Until then the session is ahead of the store, and one that is left
// so must be thrown away and loaded again. Not thread-safe.

#ifndef CALIBRANT_SERVER_STREAMS_SESSION_H_
#define CALIBRANT_SERVER_STREAMS_SESSION_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "core/forecaster.h"
#include "server/streams/checkpoint.h"
#include "server/streams/environment.h"
#include "server/streams/event_log.h"
#include "server/streams/journal.h"
#include "server/streams/ledger.h"

namespace calibrant::server {

class Session {
 public:
  // Whether configurations are checked against this server's limits, as those of an import are.
  enum class Source { kOwnStore, kImport };

  // Reads the checkpoint and replays the journal.
  static absl::StatusOr<std::unique_ptr<Session>> Load(Environment& env, uint64_t owner,
                                                       uint64_t seed, Source source);

  // Predicts an event whose id is not remembered.
  core::Prediction Predict(const FetchedIds::Id& id, const core::Event& event, uint64_t fingerprint,
                           Micros now);

  // Gives an awaited event the fate that it has in `event`, and learns from it if that says so.
  absl::Status Settle(const RememberedEvent& event, Micros now);

  void Count(const storage::v1::Tally& tally);

  // `config` comes from UpdatedConfig.
  absl::Status Reconfigure(const v1::StreamConfig& config);

  // Writes the entries since the last commit, together with whatever `batch` holds.
  absl::Status Commit(Batch* batch = nullptr);

  // Forgets up to `most` events whose deadline is `now` or earlier, commits, and says how many.
  absl::StatusOr<size_t> Expire(Micros now, size_t most);

  // Calls go on between these two, while another thread writes the capture.
  void BeginCheckpoint(Capture* capture);
  void EndCheckpoint(const Capture& capture);

  // Checks every event against the ledger and the forecaster.
  absl::Status Verify();

  const core::Forecaster& forecaster() const { return *forecaster_; }
  const Ledger& ledger() const { return ledger_; }
  const EventLog& events() const { return events_; }
  const v1::StreamConfig& config() const { return config_; }
  bool uncommitted() const { return uncommitted_; }
  // Of the journal since the latest checkpoint began, as if every event's entry had its ticket.
  uint64_t tail_bytes() const { return tail_bytes_; }
  uint64_t snapshot_bytes() const {
    return checkpoint_.forecaster_bytes() + checkpoint_.ledger_bytes();
  }
  size_t MemoryBytes() const;

 private:
  Session(Environment& env, uint64_t owner, uint64_t seed, uint64_t id_key);

  // In session_load.cc.
  absl::Status Restore(Snapshot& snapshot, Source source);
  absl::Status ReplayJournal(StoreView& view, Source source, std::vector<std::string>* obsolete);
  absl::Status Replay(const Entry& entry, Source source);

  // Takes in a prediction that the forecaster has already seen, and the hash of its id.
  void Remember(const Entry& entry, uint64_t hash);
  // Applies an entry that settles or forgets an event.
  absl::Status Absorb(const Entry& entry);
  absl::Status Extend(const v1::StreamConfig& config);
  void Append(const Entry& entry);
  Table table(TableKind kind) const { return {owner_, kind}; }

  Environment& env_;
  const uint64_t owner_;
  const uint64_t seed_;
  v1::StreamConfig config_;
  std::unique_ptr<core::Forecaster> forecaster_;
  Ledger ledger_;
  EventLog events_;

  storage::v1::Checkpoint checkpoint_;
  uint64_t next_journal_number_ = 0;
  uint64_t tail_bytes_ = 0;
  JournalBuffer unwritten_;
  bool uncommitted_ = false;

  // Kept between calls, to save allocations.
  std::string ticket_;
  Batch batch_;
};

Micros ToMicros(const google::protobuf::Duration& duration);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_SESSION_H_
