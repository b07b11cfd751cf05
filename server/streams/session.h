// A stream in memory: its forecaster, its ledger and the tail of its journal.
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

#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "core/forecaster.h"
#include "server/streams/checkpoint.h"
#include "server/streams/environment.h"
#include "server/streams/journal.h"
#include "server/streams/ledger.h"

namespace calibrant::server {

// The values of event records that were read from the store for one call.
using StoredEvents = absl::flat_hash_map<std::string_view, std::string>;

class Session {
 public:
  // Whether configurations are checked against this server's limits, as those of an import are.
  enum class Source { kOwnStore, kImport };

  // Reads the checkpoint and replays the journal.
  static absl::StatusOr<std::unique_ptr<Session>> Load(Environment& env, uint64_t owner,
                                                       uint64_t seed, Source source);

  // Reads the records of those `ids` that are not in memory. The ids must outlive the result.
  absl::StatusOr<StoredEvents> Fetch(std::vector<std::string_view> ids) const;

  // The event's record, if `id` is remembered and `stored` was fetched for it.
  std::optional<EventRecord> Find(std::string_view id, const StoredEvents& stored) const;

  // Predicts an event whose id is not remembered.
  core::Prediction Predict(std::string_view id, const core::Event& event, uint64_t fingerprint,
                           Micros now);

  // Gives an awaited event its new record, and learns from it if that says so.
  absl::Status Settle(std::string_view id, const EventRecord& record, Micros now);

  void Count(const storage::v1::Tally& tally);

  // `config` comes from UpdatedConfig.
  absl::Status Reconfigure(const v1::StreamConfig& config);

  // Writes the entries since the last commit, together with whatever `batch` holds.
  absl::Status Commit(Batch* batch = nullptr);

  // Forgets up to `most` events whose deadline is `now` or earlier, commits, and says how many.
  absl::StatusOr<size_t> Expire(Micros now, size_t most);

  // Calls go on between these two, while another thread writes the capture.
  Capture BeginCheckpoint();
  void EndCheckpoint(const Capture& capture);

  // Checks every stored event against the ledger and the forecaster. The tail must be empty.
  absl::Status Verify();

  const core::Forecaster& forecaster() const { return *forecaster_; }
  const Ledger& ledger() const { return ledger_; }
  const v1::StreamConfig& config() const { return config_; }
  bool uncommitted() const { return uncommitted_; }
  uint64_t tail_bytes() const { return tail_->entry_bytes(); }
  uint64_t snapshot_bytes() const {
    return checkpoint_.forecaster_bytes() + checkpoint_.ledger_bytes();
  }
  size_t MemoryBytes() const;

 private:
  Session(Environment& env, uint64_t owner, uint64_t seed);

  // In session_load.cc.
  absl::Status Restore(Snapshot& snapshot, Source source);
  absl::Status ReplayJournal(StoreView& view, Source source, std::vector<std::string>* obsolete);
  absl::Status Replay(const Entry& entry, Source source);

  // Applies an entry about an event, whose prediction the forecaster has already seen.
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

  storage::v1::Checkpoint checkpoint_;
  uint64_t next_journal_number_ = 0;
  std::shared_ptr<JournalTail> tail_;
  std::shared_ptr<const JournalTail> frozen_tail_;  // While a checkpoint is being written.
  bool uncommitted_ = false;

  // Kept between calls, to save allocations.
  std::string ticket_;
  Batch batch_;
};

Micros ToMicros(const google::protobuf::Duration& duration);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_SESSION_H_
