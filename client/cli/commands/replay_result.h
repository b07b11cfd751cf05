// What replay shows in the end: the stream's report with the file's findings, or no verdict.

#ifndef CALIBRANT_CLIENT_CLI_COMMANDS_REPLAY_RESULT_H_
#define CALIBRANT_CLIENT_CLI_COMMANDS_REPLAY_RESULT_H_

#include <string>
#include <vector>

#include "calibrant/v1/report.pb.h"
#include "client/cli/report/json.h"
#include "client/cli/report/summary.h"
#include "client/cli/screen/finding.h"

namespace calibrant::cli {

struct FileFindings {
  std::vector<Finding> assumptions;  // These go to standard error, and the others in the summary.
  std::vector<Finding> findings;
  bool withheld = false;  // Some finding forbids a claim of any gain.
};

// In place of the summary and the page. The view's remarks say why.
std::string WithheldSummary(const ReportView& view, const FileFindings& file);
std::string WithheldPage(const ReportView& view, const FileFindings& file);

// Takes out all that says whether calibration helped. The plain figures stay.
void ClearVerdicts(v1::Report* report);

// The members that the report's JSON gains: `verdict_withheld`, and `warnings`, which also has the
// stream's own.
Json ToJson(const FileFindings& file, const std::vector<std::string>& stream_warnings);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_COMMANDS_REPLAY_RESULT_H_
