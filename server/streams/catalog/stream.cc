#include "server/streams/catalog/stream.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <thread>

#include "core/groups/groups.h"
#include "server/common/refusal.h"
#include "server/streams/base/low_priority.h"
#include "server/streams/catalog/queue_limit.h"
#include "server/streams/session/event_listing.h"
#include "server/streams/session/stream_report.h"
#include "server/translate/config.h"

namespace calibrant::server {
namespace {

using std::chrono::steady_clock;

constexpr size_t kDueSlice = 256;
constexpr auto kLongestSearchReplay = std::chrono::seconds(2);
constexpr auto kPauseForCalls = std::chrono::microseconds(200);
constexpr auto kPauseForProcessor = std::chrono::microseconds(1);
// After each piece of a snapshot, which makes about 100 MiB a second, unless the stream is idle.
constexpr auto kPauseForStore = std::chrono::milliseconds(2);
constexpr Micros kIdleTime = 1'000'000;
constexpr auto kLeastSliceTime = std::chrono::microseconds(50);
// A report of this many takes about a millisecond.
constexpr uint32_t kMostGroupsOfSmallStream = 1'024;
// Enough for what a save writes at once, unless the sample has many features.
constexpr size_t kMostRoomBytes = size_t{4} << 20;

}  // namespace

absl::Status StreamNotFound(std::string_view id) {
  return Refusal(v1::REASON_STREAM_NOT_FOUND, "stream " + Quoted(id) + " does not exist");
}

Stream::Stream(Environment& env, storage::v1::CatalogRecord record, Grace grace)
    : env_(env),
      id_(record.stream().stream_id()),
      owner_(record.owner()),
      epoch_(env.epoch),
      searches_(record.stream().config().has_ftpl_learner() ||
                record.stream().config().has_discovery()),
      facts_(std::move(record)),
      grace_(std::move(grace)) {}

Pool Stream::PoolFor(const Rows& rows) const {
  const auto record = facts_.record();
  const v1::StreamConfig& config = record->stream().config();
  return config.trees() && (config.has_seed() || rows.is_backfill) ? Pool::kWaiting : pool();
}

std::optional<absl::Status> Stream::TryApply(const Rows& rows, Results* results) {
  return TryChange(rows.events.size(), rows.is_backfill, [&](Session& session, Moment moment) {
    return ApplyRows(env_, rows, moment, session, results);
  });
}

absl::Status Stream::Apply(const Rows& rows, Results* results) {
  return Change(rows.events.empty() ? 0 : rows.size(), [&](Session& session, Moment moment) {
    return ApplyRows(env_, rows, moment, session, results);
  });
}

std::optional<absl::Status> Stream::TryChange(size_t events, bool is_backfill, Edit edit) {
  if (searches_ || upkeep_.checkpoint_overdue() || env_.store.Congested() ||
      env_.MemoryBytes() > env_.options.limits.memory_budget) {
    return std::nullopt;
  }
  const std::unique_lock lock(mutex_, std::try_to_lock);
  // Under the caller's clock one row can make much come due.
  if (!lock || !session_ || session_->has_caller_clock() ||
      session_->MayAwaitFit(events, is_backfill)) {
    return std::nullopt;
  }
  return Run([&](Session& session) { return ChangeNow(session, edit); });
}

absl::Status Stream::Change(size_t rows, Edit edit) {
  // Callers that outrun the background checkpoints wait for one, which bounds the tail.
  if (upkeep_.checkpoint_overdue()) CALIBRANT_RETURN_IF_ERROR(Checkpoint());
  return WithSession([&](Session& session) {
    // Nor can large batches outrun what comes due.
    const Horizon horizon = HorizonOf(session, Now());
    if (rows > 0 && !session.has_caller_clock() && session.NextDue() <= horizon.expired_through) {
      size_t budget = 4 * rows;
      CALIBRANT_RETURN_IF_ERROR(session.CatchUp(horizon, &budget));
      CALIBRANT_RETURN_IF_ERROR(session.Commit());
    }
    return ChangeNow(session, edit);
  });
}

absl::Status Stream::ChangeNow(Session& session, Edit edit) {
  const Moment moment = Now();
  upkeep_.NoteUse(moment.now);
  upkeep_.NoteChange(moment.now);
  return edit(session, moment);
}

absl::Status Stream::Report(const v1::GetReportRequest& request, v1::Report* report) {
  std::optional<ReportDraft> draft;
  const auto begin = [&](Session& session) {
    upkeep_.NoteUse(env_.Now());
    draft.emplace(session);
    return absl::OkStatus();
  };
  std::unique_lock lock = LockForCall();
  CALIBRANT_RETURN_IF_ERROR(Run(begin));
  if (!SaveInSlices(draft->save(), lock)) {
    CALIBRANT_RETURN_IF_ERROR(Run(begin));
    session_->forecaster().Complete(draft->save());
  }
  lock.unlock();
  absl::Status status;
  const auto finish = [&] {
    status = draft->Finish(request, report);
    draft.reset();
  };
  large_ ? AtLowPriority(finish) : finish();
  report->set_stream_id(id_);
  return status;
}

absl::Status Stream::FindWorstGroups(const v1::FindWorstGroupsRequest& request,
                                     v1::FindWorstGroupsResponse* response) {
  absl::StatusOr<Audit> audit;
  CALIBRANT_RETURN_IF_ERROR(WithSession([&](Session& session) {
    upkeep_.NoteUse(env_.Now());
    audit = PrepareAudit(session.forecaster(), request);
    return audit.status();
  }));
  return (*audit)(response);
}

absl::Status Stream::ListEvents(const v1::ListEventsRequest& request,
                                v1::ListEventsResponse* response) {
  EventListing listing(request, owner_, response);
  CALIBRANT_RETURN_IF_ERROR(listing.ReadRequest(env_.options.limits));
  while (!listing.done()) {
    // A mutex is not fair: without the pause, this would take it again before a waiting call woke.
    if (calls->size() > 0) std::this_thread::sleep_for(kPauseForCalls);
    CALIBRANT_RETURN_IF_ERROR(WithSession([&](Session& session) {
      upkeep_.NoteUse(env_.Now());
      return listing.AddSlice(session);
    }));
  }
  return absl::OkStatus();
}

absl::Status Stream::Update(const v1::UpdateStreamRequest& request) {
  return WithSession([&](Session& session) {
    const auto config = UpdatedConfig(session.config(), request, env_.options.limits);
    CALIBRANT_RETURN_IF_ERROR(config.status());
    CALIBRANT_RETURN_IF_ERROR(CheckConfigSize(*config));
    const bool new_mode = config->mode() != session.config().mode();
    CALIBRANT_RETURN_IF_ERROR(CheckChangeOfWindow(session, *config));
    CALIBRANT_RETURN_IF_ERROR(session.Reconfigure(*config));
    CALIBRANT_RETURN_IF_ERROR(CommitChange(session));
    if (new_mode) {
      spdlog::info("stream {} is now in {}", Quoted(id_),
                   v1::StreamConfig::Mode_Name(config->mode()));
    }
    return absl::OkStatus();
  });
}

absl::Status Stream::Upgrade() {
  return WithSession([&](Session& session) {
    if (session.forecaster().config().algorithm == core::kAlgorithmVersion) return absl::OkStatus();
    session.Upgrade();
    return CommitChange(session);
  });
}

absl::Status Stream::CommitChange(Session& session) {
  storage::v1::CatalogRecord updated = *facts_.record();
  updated.set_format_version(kFormatVersion);
  v1::Stream& stream = *updated.mutable_stream();
  *stream.mutable_config() = session.config();
  stream.set_algorithm_version(session.forecaster().config().algorithm);
  SetTime(env_.Now(), stream.mutable_update_time());
  Batch batch;
  batch.Put({kServerOwner, TableKind::kCatalog}, id_, batch.Keep(updated.SerializeAsString()));
  CALIBRANT_RETURN_IF_ERROR(session.Commit(&batch));
  facts_.SetRecord(std::move(updated));
  return absl::OkStatus();
}

absl::Status Stream::Delete() {
  const std::lock_guard checkpoint_lock(checkpoint_mutex_);
  const std::lock_guard lock(mutex_);
  // A newer release may keep records that this one would not find.
  if (absl::Status reason = facts_.retirement(); !reason.ok() && !absl::IsDataLoss(reason))
    return reason;
  if (env_.epoch != epoch_) return StoreRecovering();
  Batch batch;
  batch.Delete({kServerOwner, TableKind::kCatalog}, id_);
  if (owner_ != kServerOwner) {
    batch.Put({kServerOwner, TableKind::kTrash}, batch.Keep(NumberKey(owner_)), "");
  }
  CALIBRANT_RETURN_IF_ERROR(env_.store.Write(batch));
  RetireLocked(StreamNotFound(id_));
  return absl::OkStatus();
}

absl::Status Stream::LoadImported() {
  {
    const std::lock_guard lock(mutex_);
    CALIBRANT_RETURN_IF_ERROR(Load(Session::Source::kImport));
    CALIBRANT_RETURN_IF_ERROR(CheckImportedQueues(*session_));
    CALIBRANT_RETURN_IF_ERROR(session_->Verify());
    const v1::StreamConfig& config = session_->config();
    storage::v1::CatalogRecord record = *facts_.record();
    if (searches_ != (config.has_ftpl_learner() || config.has_discovery()) ||
        (config.has_seed() && config.seed() != record.seed())) {
      return Damaged("the configuration");
    }
    *record.mutable_stream()->mutable_config() = config;
    record.mutable_stream()->set_algorithm_version(session_->forecaster().config().algorithm);
    facts_.SetRecord(std::move(record));
  }
  CALIBRANT_RETURN_IF_ERROR(Checkpoint());
  const std::lock_guard lock(mutex_);
  const uint64_t limit = env_.options.limits.max_remembered_events;
  if (const uint64_t events = session_->counter().counts().remembered(); events > limit) {
    return Refusal(v1::REASON_EVENT_LIMIT,
                   fmt::format("the export has {} events and the limit is {}: raise "
                               "--max-remembered-events",
                               events, limit));
  }
  Publish();
  return absl::OkStatus();
}

absl::StatusOr<bool> Stream::DoDueWork() {
  bool more = false;
  CALIBRANT_RETURN_IF_ERROR(WithSession([&](Session& session) {
    const Moment moment = Now();
    size_t budget = kDueSlice;
    CALIBRANT_RETURN_IF_ERROR(session.CatchUp(HorizonOf(session, moment), &budget));
    if (session.uncommitted()) upkeep_.NoteChange(moment.now);
    more = budget == 0;
    return session.Commit();
  }));
  return more;
}

absl::Status Stream::Checkpoint() {
  const std::lock_guard checkpoint_lock(checkpoint_mutex_);
  // Declared before the lock, so that the events that it has stored are freed without it.
  Capture capture;
  std::unique_lock lock(mutex_);
  if (!session_ || session_->tail_bytes() == 0) return absl::OkStatus();
  // Most of the time of a large copy goes to fresh pages of memory, so they are touched first.
  const size_t state_bytes = session_->forecaster().MemoryBytes();
  lock.unlock();
  capture.room.resize(std::min(state_bytes, kMostRoomBytes));
  lock.lock();
  if (!session_) return absl::OkStatus();
  // At full speed a large snapshot would fill the store's buffers, and stall the calls' writes.
  if (!upkeep_.checkpoint_overdue()) {
    capture.rest = [this] {
      if (upkeep_.checkpoint_overdue() || env_.Now() - upkeep_.last_used() > kIdleTime) return;
      std::this_thread::sleep_for(kPauseForStore);
    };
  }
  session_->BeginCheckpoint(&capture);
  search_time_ = {};
  writing_checkpoint_ = true;
  Publish();
  if (!SaveInSlices(*capture.forecaster, lock)) {
    writing_checkpoint_ = false;
    return StoreRecovering();
  }

  lock.unlock();
  absl::Status status = WriteCheckpoint(env_.store, env_.stopping, &capture);
  lock.lock();

  if (status.ok() && session_) session_->EndCheckpoint(capture);
  if (status.ok()) {
    lock.unlock();
    status = DeleteSuperseded(env_.store, env_.stopping, capture);
    lock.lock();
  }

  writing_checkpoint_ = false;
  if (status.ok()) {
    ++env_.usage->checkpoints;
  } else {
    session_ = nullptr;
  }
  Publish();
  return Fail(status);
}

void Stream::ReviewCache() {
  std::unique_ptr<BlockCache> freed;
  const std::lock_guard lock(mutex_);
  if (!session_) return;
  freed = session_->mutable_events().ReviewCache();
  Publish();
}

void Stream::Unload() {
  Checkpoint().IgnoreError();
  std::unique_ptr<Session> freed;
  const std::lock_guard checkpoint_lock(checkpoint_mutex_);
  const std::lock_guard lock(mutex_);
  if (session_ && facts_.summary_stale()) RefreshSummary();
  freed = std::move(session_);
  Publish();
}

void Stream::Retire(const absl::Status& reason) {
  const std::lock_guard checkpoint_lock(checkpoint_mutex_);
  const std::lock_guard lock(mutex_);
  if (!retired_) RetireLocked(reason);
}

void Stream::RetireLocked(const absl::Status& reason) {
  retired_ = true;
  session_ = nullptr;
  upkeep_.Retire();
  facts_.Retire(reason);
  if (facts_.faulty()) spdlog::error("{}", MessageOf(reason));
  Publish();
}

absl::Status Stream::WithSession(Work work) {
  const std::unique_lock lock = LockForCall();
  return Run(work);
}

std::unique_lock<std::mutex> Stream::LockForCall() {
  std::unique_lock lock(mutex_, std::try_to_lock);
  if (lock) return lock;
  ++waiting_calls_;
  lock.lock();
  --waiting_calls_;
  return lock;
}

bool Stream::SaveInSlices(core::SlicedSave& save, std::unique_lock<std::mutex>& lock) {
  using Progress = core::Forecaster::Progress;
  auto until = steady_clock::now() + kLeastSliceTime;
  while (session_) {
    const Progress progress = session_->forecaster().Continue(save);
    if (progress != Progress::kMore) return progress == Progress::kDone;
    if (steady_clock::now() < until) continue;
    lock.unlock();
    save.Gather();
    // This thread takes the lock, so it must keep its priority. It leaves the processor instead.
    if (waiting_calls_ > 0) {
      std::this_thread::sleep_for(kPauseForCalls);
    } else if (large_) {
      std::this_thread::sleep_for(kPauseForProcessor);
    }
    const auto asked = steady_clock::now();
    lock.lock();
    // Among long calls a slice is long too, or the save would hardly move.
    const auto now = steady_clock::now();
    until = now + std::max<steady_clock::duration>(kLeastSliceTime, (now - asked) / 2);
  }
  return false;
}

absl::Status Stream::Run(Work work) {
  if (retired_) return facts_.retirement();
  CALIBRANT_RETURN_IF_ERROR(env_.store.Health());
  const auto start = searches_ ? steady_clock::now() : steady_clock::time_point();
  if (!session_) {
    if (absl::Status status = Load(Session::Source::kOwnStore); !status.ok()) return Fail(status);
  }
  const uint64_t tail_bytes = session_->tail_bytes();
  absl::Status status = work(*session_);
  if (session_->tail_bytes() != tail_bytes) {
    ++changes_;
    facts_.OutdateSummary();
    if (searches_) search_time_ += steady_clock::now() - start;
  }
  if (session_->uncommitted()) session_ = nullptr;
  if (session_) session_->mutable_events().Shrink();
  if (session_) LogFindings();
  if (session_ && !large_ && facts_.summary_pending()) RefreshSummary();
  Publish();
  return status.ok() ? status : Fail(status);
}

void Stream::LogFindings() {
  const bool guarded = session_->config().mode() == v1::StreamConfig::MODE_GUARDED;
  for (const Finding finding : session_->TakeFindings()) {
    if (finding == v1::GuardReport::FINDING_GAIN) {
      spdlog::info("stream {} has proved more accurate than its score{}", Quoted(id_),
                   guarded ? ", and now gives calibrated answers" : "");
    } else {
      spdlog::warn("stream {} has proved less accurate than its score{}", Quoted(id_),
                   guarded ? ", and answers with the score" : "");
    }
  }
}

absl::Status Stream::Load(Session::Source source) {
  // The checkpoint of a session that was thrown away is still changing the records.
  if (writing_checkpoint_) return StoreRecovering();
  auto session = Session::Load(env_, owner_, facts_.record()->seed(), source);
  CALIBRANT_RETURN_IF_ERROR(session.status());
  session_ = *std::move(session);
  upkeep_.NoteChange(env_.Now());
  if (session_->counter().counts().remembered() == 0) grace_ = {};
  return absl::OkStatus();
}

absl::Status Stream::Fail(const absl::Status& status) {
  if (!absl::IsDataLoss(status)) return status;
  RetireLocked(Refusal(v1::REASON_DATA_DAMAGED, "stream " + Quoted(id_) +
                                                    " cannot be used: " + MessageOf(status) +
                                                    "; delete it and import a backup"));
  return facts_.retirement();
}

Moment Stream::Now() const {
  const Micros now = env_.Now();
  return {.now = now,
          .reached = grace_.Reached(now, ToMicros(session_->config().expiry_grace())),
          .live_calls = &queued_live_calls};
}

void Stream::Publish() {
  if (!large_ && session_ && session_->forecaster().groups().size() > kMostGroupsOfSmallStream) {
    large_ = true;
  }
  memory_bytes_.Set(sizeof *this + summary_bytes_ + (session_ ? session_->MemoryBytes() : 0));
  upkeep_.Update(session_.get(), env_.options.checkpoint_bytes, grace_,
                 search_time_ >= kLongestSearchReplay);
}

bool Stream::RequestSummary() {
  if (!facts_.AskForSummary() || summary_queued) return true;
  std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock) return !large_;
  SummarizeInSlices(lock);
  return true;
}

void Stream::Summarize() {
  std::unique_lock lock = LockForCall();
  if (facts_.summary_pending()) SummarizeInSlices(lock);
}

void Stream::SummarizeInSlices(std::unique_lock<std::mutex>& lock) {
  if (!session_) return;
  if (!large_) {
    RefreshSummary();
    return Publish();
  }
  const uint64_t changes = changes_;
  std::optional<ReportDraft> draft(*session_);
  if (!SaveInSlices(draft->save(), lock)) return;
  lock.unlock();
  std::shared_ptr<StreamSummary> summary;
  AtLowPriority([&] {
    summary = draft->Summarize(env_.options.summary_groups);
    draft.reset();
  });
  lock.lock();
  if (!retired_) SetSummary(std::move(summary), changes);
  Publish();
}

void Stream::RefreshSummary() {
  ReportDraft draft(*session_);
  session_->forecaster().Complete(draft.save());
  SetSummary(draft.Summarize(env_.options.summary_groups), changes_);
}

void Stream::SetSummary(std::shared_ptr<StreamSummary> summary, uint64_t changes) {
  if (changes < summarized_changes_) return;
  summarized_changes_ = changes;
  summary->report.set_stream_id(id_);
  summary_bytes_ = sizeof *summary + 3 * summary->report.ByteSizeLong();
  facts_.SetSummary(std::move(summary));
  if (changes < changes_) facts_.OutdateSummary();
}

}  // namespace calibrant::server
