// A stream's whole report: the forecaster's figures, and those of its events and their waits.

#ifndef CALIBRANT_SERVER_STREAMS_SESSION_STREAM_REPORT_H_
#define CALIBRANT_SERVER_STREAMS_SESSION_STREAM_REPORT_H_

#include <cstdint>
#include <memory>

#include "absl/status/status.h"
#include "core/base/sliced_save.h"
#include "server/streams/session/session.h"
#include "server/streams/stats.h"

namespace calibrant::server {

// A report of one moment, made in three stages so that calls need not wait for it: this takes what
// is quick, the session's forecaster continues `save()` until it is done, and the rest needs no
// session.
class ReportDraft {
 public:
  explicit ReportDraft(const Session& session);

  core::SlicedSave& save() { return *save_; }

  // One of these two, once. Fills in all of `report` but `stream_id`. Refuses a bad page or order.
  absl::Status Finish(const v1::GetReportRequest& request, v1::Report* report);
  // For the metrics, with so many of the worst groups. Likewise without `stream_id`.
  std::shared_ptr<StreamSummary> Summarize(uint32_t groups);

 private:
  core::Config config_;
  std::shared_ptr<core::SlicedSave> save_;
  StreamSummary summary_;  // Its report lacks what comes from the measures.
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_SESSION_STREAM_REPORT_H_
