// A report as one HTML page that needs no other file.

#ifndef CALIBRANT_CLIENT_CLI_REPORT_PAGE_H_
#define CALIBRANT_CLIENT_CLI_REPORT_PAGE_H_

#include <string>

#include "calibrant/v1/report.pb.h"
#include "client/cli/report/summary.h"

namespace calibrant::cli {

// A browser that runs no scripts shows `summary`.
std::string Page(const v1::Report& report, const ReportView& view, const std::string& summary);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_REPORT_PAGE_H_
