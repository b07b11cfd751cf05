// A stream in memory: its forecaster, its counts, its timeline and its latest events.
//
// Every change is an entry, applied in memory and appended to the journal. Commit writes a call's
// entries as one atomic batch. Until then the session is ahead of the store, and one that is left
// so must be thrown away and loaded again. Not thread-safe.

#ifndef CALIBRANT_SERVER_STREAMS_SESSION_SESSION_H_
#define CALIBRANT_SERVER_STREAMS_SESSION_SESSION_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "core/forecaster.h"
#include "server/fitting/fitter.h"
#include "server/streams/base/environment.h"
#include "server/streams/events/event_log.h"
#include "server/streams/session/checkpoint.h"
#include "server/streams/session/event_counter.h"
#include "server/streams/session/journal.h"
#include "server/streams/session/rollout.h"
#include "server/streams/session/timeline.h"

namespace calibrant::server {

// When an event or an outcome reached the stream.
struct Arrival {
  Micros now = 0;                   // The stream's clock.
  std::optional<Micros> time = {};  // As the caller gave it.
  std::optional<Micros> due = {};   // Likewise, of an event.
  bool is_backfill = false;
  Micros received = 0;  // By the server's clock.
};

// How far time has come for a stream's events.
struct Horizon {
  // Events whose deadline is this or earlier have expired, whether or not they are forgotten yet.
  Micros expired_through = -1;
  // Those whose due time is this or earlier are mature.
  Micros due_through = -1;
};

class Session {
 public:
  // Whether configurations are checked against this server's limits, as those of an import are.
  enum class Source { kOwnStore, kImport };

  // Reads the checkpoint and replays the journal.
  static absl::StatusOr<std::unique_ptr<Session>> Load(Environment& env, uint64_t owner,
                                                       uint64_t seed, Source source);

  // Comes before each Predict, and puts a finished fit of trees to use. A live call never waits for
  // one. But a stream with a seed, or a history on a stream that is not live, must answer the same
  // on every run: there a fit comes into use at a set prediction, which waits for it if need be.
  // A stream is live from the moment that any `live_calls` are queued.
  absl::Status AdoptFit(const Arrival& arrival, const std::atomic<uint64_t>& live_calls);
  // False if none of so many events can wait.
  bool MayAwaitFit(size_t events, bool is_backfill) const;

  // Predicts an event whose id is not remembered. The result's views live until the next call.
  EventRecord Predict(const FetchedIds::Id& id, const core::Event& event, uint64_t fingerprint,
                      const Arrival& arrival);
  // The event's score, if the stream's mode makes that its answer now.
  std::optional<double> ShadowOf(const core::Event& event) const {
    return rollout_.Calibrates(config_.mode()) ? std::nullopt : event.score;
  }

  // Discards an awaited event, or takes the outcome, that its fate in `event` says. An outcome is
  // learned now or held, by the stream's rule.
  absl::Status Settle(const RememberedEvent& event, const Arrival& arrival);

  // Replaces the outcome that OutcomeOf gives. The event needs its ticket, or keeps its inputs.
  absl::Status Correct(const RememberedEvent& event, double outcome, double weight,
                       const Arrival& arrival);
  // The event's fate, with a default outcome as if it had been given.
  Fate OutcomeOf(const RememberedEvent& event) const;

  // The guard's findings since the last call of this.
  std::vector<Finding> TakeFindings() { return std::exchange(findings_, {}); }

  // Moves the caller's clock on, if `time` is later.
  void AdvanceClock(Micros time);

  void Count(const storage::v1::Tally& tally);

  // `config` comes from UpdatedConfig.
  absl::Status Reconfigure(const v1::StreamConfig& config);

  // Moves to the newest algorithm.
  void Upgrade();

  // Writes the entries since the last commit, together with whatever `batch` holds.
  absl::Status Commit(Batch* batch = nullptr);

  // Forgets up to `most` events whose deadline is `through` or earlier, and says how many.
  absl::StatusOr<size_t> Expire(Micros through, size_t most);

  // Does what has come due: learns held outcomes, guesses at silent events and forgets expired
  // ones. Each takes one from `budget`, and what is left at 0 stays due.
  absl::Status CatchUp(const Horizon& horizon, size_t* budget);
  // CatchUp has nothing to do before this time.
  Micros NextDue() const;
  // Whether the frontier has passed outcomes that still wait for it.
  bool FrontierIsAhead() const;
  absl::Status FollowFrontier(size_t* budget);
  // Whether the last CatchUp ran out of budget.
  bool catching_up() const { return catching_up_; }

  // Calls go on between these two, while another thread continues the save of the forecaster and
  // then writes the capture.
  void BeginCheckpoint(Capture* capture);
  void EndCheckpoint(const Capture& capture);

  // Checks every event against the counts and the forecaster.
  absl::Status Verify();

  const core::Forecaster& forecaster() const { return *forecaster_; }
  const EventCounter& counter() const { return counter_; }
  const Timeline& timeline() const { return timeline_; }
  const Rollout& rollout() const { return rollout_; }
  const EventLog& events() const { return events_; }
  EventLog& mutable_events() { return events_; }
  const v1::StreamConfig& config() const { return config_; }
  bool has_caller_clock() const { return config_.clock() == v1::StreamConfig::CLOCK_CALLER; }
  bool uncommitted() const { return uncommitted_; }
  // Of the journal since the latest checkpoint began, as if every event's entry had its ticket.
  uint64_t tail_bytes() const { return tail_bytes_; }
  uint64_t snapshot_bytes() const {
    return checkpoint_.forecaster_bytes() + checkpoint_.events_bytes();
  }
  size_t MemoryBytes() const;

 private:
  Session(Environment& env, uint64_t owner, uint64_t seed, uint64_t id_key);

  // In session_load.cc.
  absl::Status Restore(Snapshot& snapshot, Source source);
  absl::Status ReplayJournal(StoreView& view, Source source, std::vector<std::string>* obsolete);
  absl::Status Replay(const Entry& entry, Source source);

  // In session_due.cc.
  core::Steps StepsAtMaturity(const RememberedEvent& event) const;
  absl::Status Mature(const RememberedEvent& event, bool by_frontier);
  bool GoesByFrontier() const;
  bool WaitsForDueTime(const RememberedEvent& event) const;
  absl::Status ComeDue(const RememberedEvent& event);
  absl::Status MatureDueEvents(Micros through, size_t* budget);
  Micros NextGuess() const;
  absl::Status GuessSilentEvents(Micros through, size_t* budget);

  // In session_correct.cc.
  absl::Status AbsorbCorrection(const Entry& entry);

  // In session_trees.cc. Brings `fit_` into line with what the forecaster asks for.
  void StartFit();

  // Takes in a prediction that the forecaster has already seen, and the hash of its id.
  void Remember(Entry entry, uint64_t hash);
  // Appends and absorbs an entry about a remembered event, less what it does not need.
  absl::Status Apply(Entry entry);
  absl::Status Absorb(const Entry& entry);
  bool Teach(const Entry& entry);
  void Note(const Entry& entry);
  static void NoteWait(Entry& entry);
  // Gives the guard these weights of ones and zeros, for the event that the forecaster saw last.
  void Try(const Entry& entry, double ones, double zeros);
  void AbsorbFinding(const Entry& entry);
  absl::Status Extend(const v1::StreamConfig& config);
  void Append(const Entry& entry);
  Table table(TableKind kind) const { return {owner_, kind}; }

  Environment& env_;
  const uint64_t owner_;
  const uint64_t seed_;
  v1::StreamConfig config_;
  std::unique_ptr<core::Forecaster> forecaster_;
  EventCounter counter_;
  Timeline timeline_;
  Rollout rollout_;
  std::vector<Finding> findings_;
  EventLog events_;
  bool catching_up_ = false;
  bool clock_unwritten_ = false;
  Micros unguessed_time_ = 0;  // Of the event at `timeline_.guessed` if it is known to be silent.
  std::shared_ptr<Fitter::Job> fit_;
  Micros live_until_ = 0;  // By the server's clock.

  storage::v1::Checkpoint checkpoint_;
  uint64_t next_journal_number_ = 0;
  uint64_t tail_bytes_ = 0;
  JournalBuffer unwritten_;
  bool uncommitted_ = false;

  // Kept between calls, to save allocations.
  std::string ticket_;
  std::string extras_;
  Batch batch_;
};

Micros ToMicros(const google::protobuf::Duration& duration);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_SESSION_SESSION_H_
