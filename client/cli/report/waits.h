// What a report says of how long outcomes take, and of those that never come.

#ifndef CALIBRANT_CLIENT_CLI_REPORT_WAITS_H_
#define CALIBRANT_CLIENT_CLI_REPORT_WAITS_H_

#include <string>
#include <vector>

#include "calibrant/v1/report.pb.h"
#include "client/cli/report/summary.h"

namespace calibrant::cli {

// Sentences on the waits, the held outcomes and the unanswered events. There are none for a stream
// whose outcomes all come within a minute.
std::vector<std::string> WaitFacts(const v1::Report& report);

// A sentence or two for each way in which the waits make the stream or its figures wrong.
std::vector<std::string> WaitWarnings(const v1::Report& report, const ReportView& view);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_REPORT_WAITS_H_
