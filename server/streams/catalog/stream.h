// One stream, loaded or not. It guards its session, and loads it when that is needed. Every method
// is thread-safe.
//
//   unloaded <-> loaded, and from either to retired: deleted, damaged, or replaced after a failure
//   of the store. A retired stream refuses every call with the reason.

#ifndef CALIBRANT_SERVER_STREAMS_CATALOG_STREAM_H_
#define CALIBRANT_SERVER_STREAMS_CATALOG_STREAM_H_

#include <atomic>
#include <chrono>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "calibrant/storage/v1/records.pb.h"
#include "server/streams/catalog/stream_facts.h"
#include "server/streams/catalog/upkeep.h"
#include "server/streams/dispatch/scheduler.h"
#include "server/streams/session/apply.h"
#include "server/streams/session/preview.h"
#include "server/streams/session/session.h"
#include "server/translate/report.h"

namespace calibrant::server {

class Stream {
 public:
  Stream(Environment& env, storage::v1::CatalogRecord record, Grace grace);

  // Applies the rows only if that need not wait for anything.
  std::optional<absl::Status> TryApply(const Rows& rows, Results* results);
  absl::Status Apply(const Rows& rows, Results* results);

  // The same two, for a caller that applies and commits rows itself. `rows` is 0 if none is an
  // event.
  using Edit = absl::FunctionRef<absl::Status(Session&, Moment)>;
  std::optional<absl::Status> TryChange(size_t events, bool is_backfill, Edit edit);
  absl::Status Change(size_t rows, Edit edit);

  absl::Status Report(const v1::GetReportRequest& request, v1::Report* report);
  absl::Status FindWorstGroups(const v1::FindWorstGroupsRequest& request,
                               v1::FindWorstGroupsResponse* response);
  template <typename Request, typename Response>
  absl::Status Preview(const Request& request, Response* response) {
    return WithSession([&](Session& session) {
      upkeep_.NoteUse(env_.Now());
      return FillPreview(session, request, env_.options.limits, response);
    });
  }
  absl::Status ListEvents(const v1::ListEventsRequest& request, v1::ListEventsResponse* response);
  absl::Status Update(const v1::UpdateStreamRequest& request);
  absl::Status Upgrade();

  // Moves the stream from the catalog to the trash, and retires it.
  absl::Status Delete();

  // Loads records that came from an export, checks them all, and takes their configuration.
  absl::Status LoadImported();

  // Loads the stream if need be and does a slice of what is due. True if more is due.
  absl::StatusOr<bool> DoDueWork();

  absl::Status Checkpoint();

  // Frees the cache of blocks if it is little used, or memory is short.
  void ReviewCache();

  // Takes a checkpoint and frees the session.
  void Unload();

  // Waits for running work. A stream that is already retired keeps its first reason.
  void Retire(const absl::Status& reason);

  // If the stream is busy, the summary follows when its present work ends. But a large one gives
  // false then, and needs a call of Summarize, which waits for it.
  bool RequestSummary();
  void Summarize();

  const StreamFacts& facts() const { return facts_; }
  const Upkeep& upkeep() const { return upkeep_; }
  const std::string& id() const { return id_; }
  uint64_t owner() const { return owner_; }
  // Whether it has so many groups that its calls must not wait for a report.
  bool large() const { return large_; }
  Pool pool() const { return searches_ ? Pool::kSlow : Pool::kQuick; }
  // Rows that may wait for a fit of trees must not take the workers of other streams' calls.
  Pool PoolFor(const Rows& rows) const;

  // Calls that change or read the session; audits and exports; reports of a large stream;
  // checkpoints.
  const std::shared_ptr<TaskQueue> calls = std::make_shared<TaskQueue>();
  const std::shared_ptr<TaskQueue> side_calls = std::make_shared<TaskQueue>();
  const std::shared_ptr<TaskQueue> reports = std::make_shared<TaskQueue>();
  const std::shared_ptr<TaskQueue> checkpoints = std::make_shared<TaskQueue>();
  // Whether a call of DoDueWork is queued, and one of Summarize.
  std::atomic<bool> due_work_queued = false;
  std::atomic<bool> summary_queued = false;
  // How many of `calls` carry events or outcomes, and are no Backfill.
  std::atomic<uint64_t> queued_live_calls = 0;

 private:
  using Work = absl::FunctionRef<absl::Status(Session&)>;

  absl::Status WithSession(Work work);
  std::unique_lock<std::mutex> LockForCall();

  // Each takes `lock` on `mutex_`, gives it up between slices, and returns with it. The first is
  // false if the session went meanwhile.
  bool SaveInSlices(core::SlicedSave& save, std::unique_lock<std::mutex>& lock);
  void SummarizeInSlices(std::unique_lock<std::mutex>& lock);

  // These need `mutex_`.
  absl::Status Run(Work work);
  absl::Status Load(Session::Source source);
  absl::Status ChangeNow(Session& session, Edit edit);
  // Commits the session together with the catalog record that follows from it.
  absl::Status CommitChange(Session& session);
  absl::Status Fail(const absl::Status& status);
  void RetireLocked(const absl::Status& reason);
  void LogFindings();
  // Brings `upkeep_` and the count of memory up to date.
  void Publish();
  void RefreshSummary();
  void SetSummary(std::shared_ptr<StreamSummary> summary, uint64_t changes);
  Moment Now() const;

  Environment& env_;
  const std::string id_;
  const uint64_t owner_;
  const uint64_t epoch_;
  const bool searches_;

  StreamFacts facts_;
  Upkeep upkeep_;
  std::atomic<bool> large_ = false;
  std::atomic<uint32_t> waiting_calls_ = 0;  // For `mutex_`.

  // Held while a checkpoint is written, which calls go on through. Taken before `mutex_`.
  std::mutex checkpoint_mutex_;

  // Guards all that follows.
  std::mutex mutex_;
  std::unique_ptr<Session> session_;
  Grace grace_;
  bool writing_checkpoint_ = false;
  bool retired_ = false;
  // How long a replay of the tail would take, where that does not follow from its size.
  std::chrono::steady_clock::duration search_time_{};
  // How many calls have changed the stream: by now, and by the moment of its summary.
  uint64_t changes_ = 0;
  uint64_t summarized_changes_ = 0;
  uint64_t summary_bytes_ = 0;
  Share memory_bytes_{env_.usage->stream_bytes};
};

absl::Status StreamNotFound(std::string_view id);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_CATALOG_STREAM_H_
