// Every operation of the API, on the streams of one store, with no knowledge of gRPC.
//
// A call validates its request, then runs in its stream's turn: at once on the caller's thread if
// it is small and the stream is idle, and otherwise on a worker. `Call::done` is invoked exactly
// once, on any thread, when the result is as safe as the sync level asks. The request and the
// response must live until then. Every method is thread-safe.

#ifndef CALIBRANT_SERVER_STREAMS_STREAM_SERVICE_H_
#define CALIBRANT_SERVER_STREAMS_STREAM_SERVICE_H_

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "calibrant/v1/events.pb.h"
#include "calibrant/v1/inspect.pb.h"
#include "calibrant/v1/report.pb.h"
#include "calibrant/v1/stream.pb.h"
#include "server/streams/call.h"
#include "server/streams/options.h"
#include "server/streams/stats.h"

namespace calibrant::server {

class Exporter;
class Importer;
class Store;
struct Run;

class StreamService {
 public:
  // Reads the list of streams; each is loaded when it is needed. `store` must outlive the service.
  static absl::StatusOr<std::unique_ptr<StreamService>> Open(Store* store, ServiceOptions options);

  // Stops first, if need be.
  ~StreamService();

  void Predict(const v1::PredictRequest& request, v1::PredictResponse* response, Call call);
  void Observe(const v1::ObserveRequest& request, v1::ObserveResponse* response, Call call);
  void Discard(const v1::DiscardRequest& request, v1::DiscardResponse* response, Call call);
  // Any of those three, in order and on one stream.
  void ApplyRun(Run run);
  void BatchPredict(const v1::BatchPredictRequest& request, v1::BatchPredictResponse* response,
                    Call call);
  void BatchObserve(const v1::BatchObserveRequest& request, v1::BatchObserveResponse* response,
                    Call call);
  void Backfill(const v1::BackfillRequest& request, v1::BackfillResponse* response, Call call);
  void GetReport(const v1::GetReportRequest& request, v1::Report* response, Call call);
  void FindWorstGroups(const v1::FindWorstGroupsRequest& request,
                       v1::FindWorstGroupsResponse* response, Call call);
  void Preview(const v1::PreviewRequest& request, v1::PreviewResponse* response, Call call);
  void BatchPreview(const v1::BatchPreviewRequest& request, v1::BatchPreviewResponse* response,
                    Call call);
  void ListEvents(const v1::ListEventsRequest& request, v1::ListEventsResponse* response,
                  Call call);

  // Not OK if a batch for this stream would now be shed, which saves parsing it.
  absl::Status CheckCanQueue(std::string_view stream_id, bool only_predicts,
                             std::chrono::system_clock::time_point deadline);

  void CreateStream(const v1::CreateStreamRequest& request, v1::Stream* response, Call call);
  void GetStream(const v1::GetStreamRequest& request, v1::Stream* response, Call call);
  void ListStreams(const v1::ListStreamsRequest& request, v1::ListStreamsResponse* response,
                   Call call);
  void UpdateStream(const v1::UpdateStreamRequest& request, v1::Stream* response, Call call);
  void UpgradeStream(const v1::UpgradeStreamRequest& request, v1::Stream* response, Call call);
  void DeleteStream(const v1::DeleteStreamRequest& request, v1::DeleteStreamResponse* response,
                    Call call);

  // Gives the next piece of an export; empty data is its end. `exporter` is null for the first
  // piece and carries the position from then on. It must not outlive the service.
  void ExportPiece(const v1::ExportStreamRequest& request, std::shared_ptr<Exporter>* exporter,
                   v1::ExportStreamResponse* response, Call call);

  // Takes the next piece of an import. `importer` is null for the first piece. Dropping it before
  // FinishImport succeeds abandons the import. It must not outlive the service.
  void ImportPiece(const v1::ImportStreamRequest& request, std::shared_ptr<Importer>* importer,
                   Call call);
  void FinishImport(std::shared_ptr<Importer> importer, v1::Stream* response, Call call);

  // Up-to-date figures for every stream. A stream that stays busy gives its previous ones.
  std::vector<std::shared_ptr<const StreamSummary>> Summaries();
  ServiceStats Stats() const;

  // Not OK while the store is failing or once Stop has begun. Cheap.
  absl::Status Health() const;

  // One round of background work: recovery, expiry, checkpoints, unloading and clean-up. With
  // ServiceOptions::background_work, the service's own threads do this.
  void Maintain();

  // Refuses new and queued calls, waits for the running ones, and syncs the store.
  void Stop();

 private:
  class Impl;
  explicit StreamService(std::unique_ptr<Impl> impl);
  std::unique_ptr<Impl> impl_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_STREAM_SERVICE_H_
