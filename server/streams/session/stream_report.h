// A stream's whole report: the forecaster's figures, and those of its events and their waits.

#ifndef CALIBRANT_SERVER_STREAMS_SESSION_STREAM_REPORT_H_
#define CALIBRANT_SERVER_STREAMS_SESSION_STREAM_REPORT_H_

#include <cstdint>
#include <memory>

#include "absl/status/status.h"
#include "server/streams/session/session.h"
#include "server/streams/stats.h"

namespace calibrant::server {

// Fills in all of `report` but `stream_id`. Refuses a bad page or order.
absl::Status FillStreamReport(const Session& session, const v1::GetReportRequest& request,
                              v1::Report* report);

// For the metrics, with so many of the worst groups. Likewise without `stream_id`.
std::shared_ptr<StreamSummary> Summarize(const Session& session, uint32_t groups);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_SESSION_STREAM_REPORT_H_
