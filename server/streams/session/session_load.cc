#include "server/streams/session/session.h"

#include <google/protobuf/util/message_differencer.h>

#include <algorithm>

#include "core/inspect.h"
#include "server/common/refusal.h"
#include "server/streams/session/rows.h"
#include "server/translate/config.h"

namespace calibrant::server {
namespace {

template <typename Message>
bool ParseMessage(std::string_view bytes, Message* message) {
  return message->ParseFromArray(bytes.data(), static_cast<int>(bytes.size()));
}

absl::Status CheckImportedConfig(const v1::StreamConfig& config, const Limits& limits) {
  const auto resolved = ResolveConfig(config, limits);
  if (absl::IsResourceExhausted(resolved.status())) return resolved.status();
  if (!resolved.ok() || config.ByteSizeLong() > kMaxConfigBytes ||
      !google::protobuf::util::MessageDifferencer::Equals(config, *resolved)) {
    return Damaged("the configuration");
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::unique_ptr<Session>> Session::Load(Environment& env, uint64_t owner,
                                                       uint64_t seed, Source source) {
  const auto view = env.store.View(owner);
  if (!view.ok()) return view.status();
  auto snapshot = ReadCheckpoint(**view, owner);
  if (!snapshot.ok()) return snapshot.status();

  std::unique_ptr<Session> session(new Session(env, owner, seed, snapshot->checkpoint.id_key()));
  CALIBRANT_RETURN_IF_ERROR(session->Restore(*snapshot, source));
  const std::vector<KeyRange> block_keys = session->events_.BlockKeys();
  std::vector<std::string> obsolete_journal;
  CALIBRANT_RETURN_IF_ERROR(session->ReplayJournal(**view, source, &obsolete_journal));

  // Only now that the stream is known to be sound is what a crash left behind cleared away.
  BulkWriter writer(env.store, env.stopping);
  for (const auto& key : obsolete_journal) writer.Delete({owner, TableKind::kJournal}, key);
  for (const auto& key : snapshot->obsolete_pieces)
    writer.Delete({owner, TableKind::kSnapshot}, key);
  writer.DeleteOutside(**view, {owner, TableKind::kEvents}, block_keys);
  writer.DeleteOutside(**view, {owner, TableKind::kFates}, block_keys);
  writer.DeleteOutside(**view, {owner, TableKind::kIndex}, session->events_.IndexKeys());
  CALIBRANT_RETURN_IF_ERROR(writer.Flush());
  return session;
}

absl::Status Session::Restore(Snapshot& snapshot, Source source) {
  checkpoint_ = std::move(snapshot.checkpoint);
  config_ = checkpoint_.config();
  FillStoredSettings(&config_);
  next_journal_number_ = checkpoint_.journal_start();
  if (source == Source::kImport) {
    CALIBRANT_RETURN_IF_ERROR(CheckImportedConfig(config_, env_.options.limits));
    // Beginning a merge again is simpler than checking the part that is done.
    auto& runs = *snapshot.event_snapshot.mutable_runs();
    const auto unfinished = [](const auto& run) { return run.built() != run.buckets(); };
    runs.erase(std::remove_if(runs.begin(), runs.end(), unfinished), runs.end());
    tail_bytes_ = 1;  // So that a checkpoint replaces the snapshot that names the merge.
  }
  core::Config config = ToCoreConfig(config_, seed_);
  config.algorithm = std::max(checkpoint_.first_algorithm_version(), 1U);
  const core::GroupLimits limits = ToGroupLimits(env_.options.limits);
  const bool fresh = snapshot.forecaster.empty();
  auto forecaster = fresh ? core::Forecaster::Create(config, limits)
                          : core::Forecaster::Load(config, limits, snapshot.forecaster);
  if (!forecaster.ok()) return Damaged("the forecaster (" + MessageOf(forecaster.status()) + ")");
  forecaster_ = *std::move(forecaster);
  if (fresh) return absl::OkStatus();
  CALIBRANT_RETURN_IF_ERROR(counter_.Restore(snapshot.event_snapshot));
  CALIBRANT_RETURN_IF_ERROR(events_.Restore(snapshot.event_snapshot));
  CALIBRANT_RETURN_IF_ERROR(timeline_.Restore(snapshot.event_snapshot, events_.queues().end()));
  CALIBRANT_RETURN_IF_ERROR(rollout_.Restore(snapshot.event_snapshot));
  const uint64_t remembered = events_.queues().Count(0, events_.queues().end());
  return remembered == counter_.counts().remembered() ? absl::OkStatus()
                                                      : Damaged("the count of events");
}

absl::Status Session::ReplayJournal(StoreView& view, Source source,
                                    std::vector<std::string>* obsolete) {
  absl::Status status;
  const auto replay = [&](std::string_view key, std::string_view value) {
    const std::optional<uint64_t> number = ParseNumberKey(key);
    if (number && *number < checkpoint_.journal_start()) {
      obsolete->emplace_back(key);
      return true;
    }
    core::ByteReader reader(value);
    reader.Require(number == next_journal_number_);
    while (status.ok() && !reader.done()) {
      const Entry entry = Entry::Read(reader);
      status = reader.ok() ? Replay(entry, source)
                           : Damaged("journal record " + std::to_string(next_journal_number_));
    }
    ++next_journal_number_;
    tail_bytes_ += value.size();
    return status.ok();
  };
  CALIBRANT_RETURN_IF_ERROR(view.Scan(table(TableKind::kJournal), "", replay));
  return status;
}

absl::Status Session::Replay(const Entry& entry, Source source) {
  if (env_.stopping) return Stopping();
  if (entry.kind == EntryKind::kTally) {
    storage::v1::Tally tally;
    if (!ParseMessage(entry.message, &tally)) return Damaged("a count in the journal");
    counter_.Record(tally);
    return absl::OkStatus();
  }
  if (entry.kind == EntryKind::kConfig) {
    v1::StreamConfig config;
    if (!ParseMessage(entry.message, &config)) return Damaged("a configuration in the journal");
    FillStoredSettings(&config);
    if (source == Source::kImport) {
      CALIBRANT_RETURN_IF_ERROR(CheckImportedConfig(config, env_.options.limits));
    }
    return Extend(config).ok() ? absl::OkStatus() : Damaged("a configuration in the journal");
  }
  if (entry.kind == EntryKind::kClock) {
    timeline_.SetClock(entry.now);
    return absl::OkStatus();
  }
  if (entry.kind == EntryKind::kUpgraded) {
    forecaster_->Upgrade(entry.algorithm);
    return absl::OkStatus();
  }
  if (entry.kind == EntryKind::kFound) {
    AbsorbFinding(entry);
    return absl::OkStatus();
  }
  if (entry.kind == EntryKind::kFitted) {
    return forecaster_->AdoptFit(entry.message).ok() ? absl::OkStatus() : Damaged("a fit of trees");
  }
  if (entry.kind != EntryKind::kPredicted) return Absorb(entry);
  const EventRecord& record = entry.event.record;
  const FetchedIds::Id id = {record.id, events_.Hash(record.id), std::nullopt};
  if (events_.IsRecent(id) || !forecaster_->Replay(record.ticket).ok()) {
    return Damaged("the prediction of event " + Quoted(record.id));
  }
  Remember(entry, id.hash);
  return absl::OkStatus();
}

absl::Status Session::Verify() {
  const Limits& limits = env_.options.limits;
  uint64_t awaited = 0;
  uint64_t held = 0;
  uint64_t immature = 0;
  core::Inputs inputs;
  CALIBRANT_RETURN_IF_ERROR(events_.Verify([&](const RememberedEvent& event) {
    const auto& [number, record, fate] = event;
    if (record.id.size() > limits.max_text_bytes) {
      return TextTooLong("an event id of the export", record.id, limits);
    }
    awaited += fate.state == EventState::kAwaited ? 1 : 0;
    held += fate.state == EventState::kHeld ? 1 : 0;
    immature += fate.awaits_maturity() ? 1 : 0;
    if (record.id.empty() ||
        (fate.needs_ticket() && !forecaster_->CheckTicket(record.ticket).ok()) ||
        (record.keeps_inputs && !forecaster_->ReadInputs(record.ticket, record.extras, &inputs))) {
      return Damaged("the record of event " + Quoted(record.id));
    }
    return absl::OkStatus();
  }));
  const v1::EventCounts& counts = counter_.counts();
  if (awaited != counts.awaited() || held != counts.held() || immature != counter_.immature()) {
    return Damaged("the set of remembered events");
  }
  return absl::OkStatus();
}

}  // namespace calibrant::server
