// From a forecaster's error measures to the API's reports.

#ifndef CALIBRANT_SERVER_TRANSLATE_REPORT_H_
#define CALIBRANT_SERVER_TRANSLATE_REPORT_H_

#include <functional>

#include "absl/status/statusor.h"
#include "calibrant/v1/report.pb.h"
#include "core/forecaster.h"
#include "core/report.h"

namespace calibrant::server {

// Fills in all of `report` but `stream_id`, `events`, `ignored_names`, `waits` and `unanswered`.
// Refuses a bad page, order or chance.
absl::Status FillReport(const core::Measured& measured, const v1::GetReportRequest& request,
                        v1::Report* report);

// Adds the groups to a `report` that has its share.
void FillUnansweredGroups(const core::Measured& measured, v1::UnansweredReport* report);

// Validates `request` and copies what the search needs. The function returned does the search
// without the forecaster, so that the stream can go on serving.
using Audit = std::function<absl::Status(v1::FindWorstGroupsResponse*)>;
absl::StatusOr<Audit> PrepareAudit(const core::Forecaster& forecaster,
                                   const v1::FindWorstGroupsRequest& request);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_TRANSLATE_REPORT_H_
