#include "server/streams/stream_service.h"

#include <algorithm>
#include <thread>

#include "server/common/refusal.h"
#include "server/streams/catalog/janitor.h"
#include "server/streams/catalog/registry.h"
#include "server/streams/catalog/transfer.h"
#include "server/streams/dispatch/dispatcher.h"
#include "server/streams/single_calls.h"

namespace calibrant::server {
namespace {

// A call of up to this many rows costs less than handing it to another thread.
constexpr size_t kMostInlineRows = 16;

constexpr auto kLongestSummaryWait = std::chrono::milliseconds(250);
constexpr auto kSummaryPollInterval = std::chrono::milliseconds(2);

size_t WorkerCount(const ServiceOptions& options) {
  return options.workers > 0 ? options.workers : std::max(4U, std::thread::hardware_concurrency());
}

}  // namespace

class StreamService::Impl {
 public:
  Impl(Store& store, ServiceOptions options)
      : env(store, std::move(options)),
        registry(env),
        scheduler(WorkerCount(env.options)),
        dispatcher(env, scheduler),
        janitor(env, registry, scheduler) {}

  // A call in its stream's queue. A live one tells a Backfill ahead of it not to wait for trees.
  struct QueuedRows {
    QueuedRows(std::shared_ptr<Stream> target, Rows given)
        : stream(std::move(target)), rows(std::move(given)), live(stream->queued_live_calls) {
      live.Set(rows.is_backfill ? 0 : 1);
    }

    const std::shared_ptr<Stream> stream;
    const Rows rows;
    Share live;
  };

  // The path of every call that carries events or outcomes.
  template <typename Request, typename Response>
  void Apply(const Request& request, Response* response, Durability durability, Call call) {
    const uint64_t epoch = env.epoch;
    Rows rows;
    absl::Status status = dispatcher.CheckCanBegin(durability);
    if (status.ok()) status = ReadRows(request, env.options.limits, &rows);
    if (!status.ok()) return call.done(std::move(status));
    const auto found = registry.Find(request.stream_id());
    if (!found.ok()) return dispatcher.Answer(found.status(), std::move(call));
    const std::shared_ptr<Stream>& stream = *found;

    if (rows.size() <= kMostInlineRows && stream->calls->size() == 0) {
      Results results;
      if (std::optional<absl::Status> applied = stream->TryApply(rows, &results)) {
        if (applied->ok()) applied = Respond(rows, results, response);
        janitor.CheckpointIfDue(stream);
        return dispatcher.Finish(durability, epoch, *std::move(applied), std::move(call));
      }
    }
    const Pool pool = stream->PoolFor(rows);
    auto work = [this, response, queued = std::make_shared<QueuedRows>(stream, std::move(rows))] {
      janitor.FreeMemory(queued->stream.get());
      Results results;
      CALIBRANT_RETURN_IF_ERROR(queued->stream->Apply(queued->rows, &results));
      janitor.CheckpointIfDue(queued->stream);
      return Respond(queued->rows, results, response);
    };
    dispatcher.Submit(stream->calls, pool, durability, std::move(work), std::move(call));
  }

  // Runs `work` in the turn of the stream's calls.
  template <typename Work>
  void OnStream(std::string_view id, Durability durability, Call call, Work work) {
    const auto found = registry.Find(id);
    if (!found.ok()) return dispatcher.Answer(found.status(), std::move(call));
    const std::shared_ptr<Stream>& stream = *found;
    dispatcher.Submit(
        stream->calls, stream->pool(), durability, [stream, work] { return work(stream); },
        std::move(call));
  }

  template <typename Request, typename Response>
  void Preview(const Request& request, Response* response, Call call) {
    OnStream(
        request.stream_id(), Durability::kReadOnly, std::move(call),
        [&request, response](const auto& stream) { return stream->Preview(request, response); });
  }

  // Runs slow reading while the stream's calls go on.
  template <typename Work>
  void BesideStream(std::string_view id, Call call, Work work) {
    const auto found = registry.Find(id);
    if (!found.ok()) return dispatcher.Answer(found.status(), std::move(call));
    dispatcher.Submit((*found)->side_calls, Pool::kSlow, Durability::kReadOnly,
                      [stream = *found, work] { return work(*stream); }, std::move(call));
  }

  void RequestSummary(const std::shared_ptr<Stream>& stream) {
    if (stream->RequestSummary() || stream->summary_queued.exchange(true)) return;
    scheduler.Submit(stream->reports, Pool::kWaiting, [stream] {
      stream->Summarize();
      stream->summary_queued = false;
    });
  }

  Environment env;
  Registry registry;
  Scheduler scheduler;
  Dispatcher dispatcher;
  Janitor janitor;
  const std::shared_ptr<TaskQueue> catalog_calls = std::make_shared<TaskQueue>();
  const std::shared_ptr<TaskQueue> import_calls = std::make_shared<TaskQueue>();
  std::once_flag stopped;
};

absl::StatusOr<std::unique_ptr<StreamService>> StreamService::Open(Store* store,
                                                                   ServiceOptions options) {
  auto impl = std::make_unique<Impl>(*store, std::move(options));
  CALIBRANT_RETURN_IF_ERROR(impl->registry.Open());
  impl->env.MeasureStore();
  if (impl->env.options.background_work) impl->janitor.Start();
  return std::unique_ptr<StreamService>(new StreamService(std::move(impl)));
}

StreamService::StreamService(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}

StreamService::~StreamService() { Stop(); }

void StreamService::Predict(const v1::PredictRequest& request, v1::PredictResponse* response,
                            Call call) {
  impl_->Apply(request, response, Durability::kPrediction, std::move(call));
}

void StreamService::Observe(const v1::ObserveRequest& request, v1::ObserveResponse* response,
                            Call call) {
  impl_->Apply(request, response, Durability::kOutcome, std::move(call));
}

void StreamService::Discard(const v1::DiscardRequest& request, v1::DiscardResponse* response,
                            Call call) {
  impl_->Apply(request, response, Durability::kOutcome, std::move(call));
}

void StreamService::ApplyRun(Run run) {
  ApplySingleCalls(
      {impl_->env, impl_->registry, impl_->dispatcher, impl_->janitor, kMostInlineRows},
      std::move(run));
}

void StreamService::BatchPredict(const v1::BatchPredictRequest& request,
                                 v1::BatchPredictResponse* response, Call call) {
  impl_->Apply(request, response, Durability::kPrediction, std::move(call));
}

void StreamService::BatchObserve(const v1::BatchObserveRequest& request,
                                 v1::BatchObserveResponse* response, Call call) {
  impl_->Apply(request, response, Durability::kOutcome, std::move(call));
}

void StreamService::Backfill(const v1::BackfillRequest& request, v1::BackfillResponse* response,
                             Call call) {
  impl_->Apply(request, response, Durability::kOutcome, std::move(call));
}

void StreamService::GetReport(const v1::GetReportRequest& request, v1::Report* response,
                              Call call) {
  const auto found = impl_->registry.Find(request.stream_id());
  if (!found.ok()) return impl_->dispatcher.Answer(found.status(), std::move(call));
  const std::shared_ptr<Stream>& stream = *found;
  const bool beside = stream->large();
  impl_->dispatcher.Submit(
      beside ? stream->reports : stream->calls, beside ? Pool::kWaiting : stream->pool(),
      Durability::kReadOnly,
      [stream, &request, response] { return stream->Report(request, response); }, std::move(call));
}

void StreamService::FindWorstGroups(const v1::FindWorstGroupsRequest& request,
                                    v1::FindWorstGroupsResponse* response, Call call) {
  impl_->BesideStream(request.stream_id(), std::move(call), [&request, response](Stream& stream) {
    return stream.FindWorstGroups(request, response);
  });
}

void StreamService::Preview(const v1::PreviewRequest& request, v1::PreviewResponse* response,
                            Call call) {
  impl_->Preview(request, response, std::move(call));
}

void StreamService::BatchPreview(const v1::BatchPreviewRequest& request,
                                 v1::BatchPreviewResponse* response, Call call) {
  impl_->Preview(request, response, std::move(call));
}

void StreamService::ListEvents(const v1::ListEventsRequest& request,
                               v1::ListEventsResponse* response, Call call) {
  impl_->BesideStream(request.stream_id(), std::move(call), [&request, response](Stream& stream) {
    return stream.ListEvents(request, response);
  });
}

absl::Status StreamService::CheckCanQueue(std::string_view stream_id, bool only_predicts,
                                          std::chrono::system_clock::time_point deadline) {
  const auto found = impl_->registry.Find(stream_id);
  if (!found.ok()) return absl::OkStatus();
  return impl_->dispatcher.CheckCanQueue(
      *(*found)->calls, only_predicts ? Durability::kPrediction : Durability::kOutcome, deadline);
}

void StreamService::CreateStream(const v1::CreateStreamRequest& request, v1::Stream* response,
                                 Call call) {
  auto work = [this, &request, response] {
    impl_->janitor.FreeMemory();
    const auto stream = impl_->registry.Create(request);
    if (stream.ok()) *response = (*stream)->facts().Describe();
    return stream.status();
  };
  impl_->dispatcher.Submit(impl_->catalog_calls, Pool::kQuick, Durability::kOutcome, work,
                           std::move(call));
}

void StreamService::GetStream(const v1::GetStreamRequest& request, v1::Stream* response,
                              Call call) {
  const auto stream = impl_->registry.Find(request.stream_id());
  if (stream.ok()) *response = (*stream)->facts().Describe();
  impl_->dispatcher.Answer(stream.status(), std::move(call));
}

void StreamService::ListStreams(const v1::ListStreamsRequest& request,
                                v1::ListStreamsResponse* response, Call call) {
  impl_->dispatcher.Submit(
      impl_->catalog_calls, Pool::kQuick, Durability::kReadOnly,
      [this, &request, response] { return impl_->registry.List(request, response); },
      std::move(call));
}

void StreamService::UpdateStream(const v1::UpdateStreamRequest& request, v1::Stream* response,
                                 Call call) {
  impl_->OnStream(request.stream_id(), Durability::kOutcome, std::move(call),
                  [&request, response](const auto& stream) {
                    CALIBRANT_RETURN_IF_ERROR(stream->Update(request));
                    *response = stream->facts().Describe();
                    return absl::OkStatus();
                  });
}

void StreamService::UpgradeStream(const v1::UpgradeStreamRequest& request, v1::Stream* response,
                                  Call call) {
  impl_->OnStream(request.stream_id(), Durability::kOutcome, std::move(call),
                  [response](const auto& stream) {
                    CALIBRANT_RETURN_IF_ERROR(stream->Upgrade());
                    *response = stream->facts().Describe();
                    return absl::OkStatus();
                  });
}

void StreamService::DeleteStream(const v1::DeleteStreamRequest& request,
                                 v1::DeleteStreamResponse* /*response*/, Call call) {
  impl_->OnStream(request.stream_id(), Durability::kOutcome, std::move(call),
                  [this](const auto& stream) { return impl_->registry.Delete(stream); });
}

void StreamService::ExportPiece(const v1::ExportStreamRequest& request,
                                std::shared_ptr<Exporter>* exporter,
                                v1::ExportStreamResponse* response, Call call) {
  if (*exporter == nullptr) {
    const auto found = impl_->registry.Find(request.stream_id());
    if (!found.ok()) return impl_->dispatcher.Answer(found.status(), std::move(call));
    *exporter = std::make_shared<Exporter>(*found);
  }
  impl_->dispatcher.Submit((*exporter)->stream()->side_calls, Pool::kSlow, Durability::kReadOnly,
                           [this, exporter = *exporter, response] {
                             return exporter->Next(impl_->env.store, response->mutable_data());
                           },
                           std::move(call));
}

void StreamService::ImportPiece(const v1::ImportStreamRequest& request,
                                std::shared_ptr<Importer>* importer, Call call) {
  if (*importer == nullptr) {
    *importer = std::make_shared<Importer>(impl_->env, impl_->registry, request.stream_id());
  }
  impl_->dispatcher.Submit(
      impl_->import_calls, Pool::kSlow, Durability::kReadOnly,
      [importer = *importer, &request] { return importer->Add(request.data()); }, std::move(call));
}

void StreamService::FinishImport(std::shared_ptr<Importer> importer, v1::Stream* response,
                                 Call call) {
  if (importer == nullptr) return call.done(InvalidExport("no data was sent"));
  auto work = [importer = std::move(importer), response] {
    const auto stream = importer->Finish();
    if (stream.ok()) *response = (*stream)->facts().Describe();
    return stream.status();
  };
  impl_->dispatcher.Submit(impl_->import_calls, Pool::kSlow, Durability::kOutcome, std::move(work),
                           std::move(call));
}

std::vector<std::shared_ptr<const StreamSummary>> StreamService::Summaries() {
  const std::vector<std::shared_ptr<Stream>> streams = impl_->registry.All();
  for (const auto& stream : streams) impl_->RequestSummary(stream);
  const auto give_up = std::chrono::steady_clock::now() + kLongestSummaryWait;
  std::vector<std::shared_ptr<const StreamSummary>> summaries;
  for (const auto& stream : streams) {
    while (stream->facts().summary_pending() && std::chrono::steady_clock::now() < give_up) {
      std::this_thread::sleep_for(kSummaryPollInterval);
      if (stream->facts().summary_pending()) impl_->RequestSummary(stream);
    }
    if (auto summary = stream->facts().summary()) summaries.push_back(std::move(summary));
  }
  return summaries;
}

ServiceStats StreamService::Stats() const {
  ServiceStats stats;
  for (const auto& stream : impl_->registry.All()) {
    ++stats.streams;
    stats.loaded_streams += stream->upkeep().loaded() ? 1 : 0;
    stats.damaged_streams += stream->facts().faulty() ? 1 : 0;
  }
  stats.queued_calls = impl_->dispatcher.waiting_calls();
  stats.checkpoints = impl_->env.usage->checkpoints;
  stats.fits = impl_->env.fitter->Stats();
  stats.store = impl_->env.store.Stats();
  stats.memory_bytes = impl_->env.usage->stream_bytes + stats.store.memory_bytes;
  stats.block_cache_bytes = impl_->env.usage->block_cache_bytes;
  stats.store_healthy = impl_->registry.ready() && impl_->env.store.Health().ok();
  return stats;
}

absl::Status StreamService::Health() const {
  if (impl_->env.stopping) return Stopping();
  CALIBRANT_RETURN_IF_ERROR(impl_->env.store.Health());
  return impl_->registry.ready() ? absl::OkStatus() : StoreRecovering();
}

void StreamService::Maintain() { impl_->janitor.Round(); }

void StreamService::Stop() {
  std::call_once(impl_->stopped, [this] {
    impl_->env.stopping = true;
    impl_->janitor.Stop();
    impl_->scheduler.Stop();
    for (const auto& stream : impl_->registry.All()) stream->Retire(Stopping());
    impl_->dispatcher.Drain();
    for (Share* share :
         {&impl_->env.streams, &impl_->env.store_memory_bytes, &impl_->env.store_disk_bytes}) {
      share->Set(0);
    }
  });
}

}  // namespace calibrant::server
