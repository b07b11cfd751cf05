#include "server/streams/single_calls.h"

#include <array>
#include <memory>
#include <optional>
#include <utility>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

absl::Status ReadCall(const v1::ExchangeCall& call, const Limits& limits, Rows* rows) {
  if (call.has_predict()) return ReadRows(call.predict(), limits, rows);
  if (call.has_observe()) return ReadRows(call.observe(), limits, rows);
  return ReadRows(call.discard(), limits, rows);
}

absl::Status RespondTo(const SingleCall& call, const Rows& rows, const Results& results) {
  if (call.request->has_predict()) return Respond(rows, results, call.answer->mutable_predict());
  if (call.request->has_observe()) return Respond(rows, results, call.answer->mutable_observe());
  return Respond(rows, results, call.answer->mutable_discard());
}

// Whether StageRows turned the rows away before it began on them. Anything else is a failure.
bool WasTurnedAway(const absl::Status& status) {
  switch (ReasonOf(status)) {
    case v1::REASON_INVALID_VALUE:
    case v1::REASON_UNKNOWN_CONTEXT:
    case v1::REASON_EVENT_LIMIT:
    case v1::REASON_DISK_LIMIT:
    case v1::REASON_MEMORY_LIMIT:
    case v1::REASON_OVERLOADED:
      return true;
    default:
      return false;
  }
}

class Turn : public std::enable_shared_from_this<Turn> {
 public:
  Turn(const RunContext& context, Run run)
      : context_(context), run_(std::move(run)), epoch_(context.env.epoch) {
    for (const SingleCall* call : run_.calls) {
      rows_ += RowCountOf(*call->request);
      events_ += call->request->has_predict() ? 1 : 0;
    }
  }

  void Start() {
    if (context_.env.stopping) return Finish(Stopping());
    const auto found = context_.registry.Find(StreamOf(*run_.calls.front()->request));
    if (!found.ok()) return Finish(found.status());
    const std::shared_ptr<Stream>& stream = *found;

    if (run_.may_run_here && rows_ <= context_.most_inline_rows && stream->calls->size() == 0) {
      const std::optional<absl::Status> applied = stream->TryChange(
          events_, /*is_backfill=*/false, [this](Session& s, Moment m) { return Apply(s, m); });
      if (applied) {
        context_.janitor.CheckpointIfDue(stream);
        return Finish(*applied);
      }
    }
    auto live = std::make_shared<Share>(stream->queued_live_calls);
    live->Set(1);
    auto work = [this, stream, live = std::move(live)] {
      context_.janitor.FreeMemory(stream.get());
      CALIBRANT_RETURN_IF_ERROR(stream->Change(
          events_ > 0 ? rows_ : 0, [this](Session& s, Moment m) { return Apply(s, m); }));
      context_.janitor.CheckpointIfDue(stream);
      return absl::OkStatus();
    };
    context_.dispatcher.Submit(stream->calls, stream->PoolFor({}), Durability::kLater,
                               std::move(work),
                               {.done = [self = shared_from_this()](const absl::Status& status) {
                                 self->Finish(status);
                               }});
  }

 private:
  absl::Status Apply(Session& session, Moment moment) {
    const auto now = std::chrono::system_clock::now();
    absl::Status shed;  // Calls must not overtake one that is to be sent again.
    for (SingleCall* call : run_.calls) {
      Rows rows;
      call->status = ReadCall(*call->request, context_.env.options.limits, &rows);
      if (call->status.ok()) call->status = now >= call->deadline ? DeadlinePassed() : shed;
      if (!call->status.ok()) continue;
      Results results;
      const absl::Status staged = StageRows(context_.env, rows, moment, session, &results);
      if (!staged.ok() && !WasTurnedAway(staged)) return staged;
      call->status = staged.ok() ? RespondTo(*call, rows, results) : staged;
      if (absl::IsUnavailable(staged)) shed = staged;
    }
    return session.Commit();
  }

  // If the turn as a whole has failed, so has every call that was well formed.
  void Finish(const absl::Status& status) {
    std::array<std::vector<SingleCall*>, 4> groups;
    auto& [refused, predictions, lookups, outcomes] = groups;
    for (SingleCall* call : run_.calls) {
      if (!status.ok()) {
        Rows rows;
        call->status = ReadCall(*call->request, context_.env.options.limits, &rows);
        call->status.Update(status);
      }
      if (call->status.ok()) {
        (call->request->has_predict() ? predictions : outcomes).push_back(call);
      } else {
        const bool looked = absl::IsNotFound(call->status) || absl::IsAlreadyExists(call->status);
        (looked ? lookups : refused).push_back(call);
      }
    }
    if (!refused.empty()) run_.answered(refused);
    AnswerWhenSafe(std::move(predictions), Durability::kPrediction);
    AnswerWhenSafe(std::move(lookups), Durability::kReadOnly);
    AnswerWhenSafe(std::move(outcomes), Durability::kOutcome);
    run_.applied();
  }

  void AnswerWhenSafe(std::vector<SingleCall*> calls, Durability durability) {
    if (calls.empty()) return;
    auto done = [self = shared_from_this(), calls = std::move(calls)](const absl::Status& synced) {
      if (!synced.ok()) {
        for (SingleCall* call : calls) call->status = synced;
      }
      self->run_.answered(calls);
    };
    context_.dispatcher.Finish(durability, epoch_, absl::OkStatus(), {.done = std::move(done)});
  }

  const RunContext context_;
  const Run run_;
  const uint64_t epoch_;
  size_t rows_ = 0;
  size_t events_ = 0;
};

}  // namespace

void ApplySingleCalls(const RunContext& context, Run run) {
  std::make_shared<Turn>(context, std::move(run))->Start();
}

}  // namespace calibrant::server
