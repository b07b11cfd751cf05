// What a report concludes, in the words that the text and the page share.

#ifndef CALIBRANT_CLIENT_CLI_REPORT_VERDICT_H_
#define CALIBRANT_CLIENT_CLI_REPORT_VERDICT_H_

#include <string>
#include <vector>

#include "calibrant/v1/report.pb.h"
#include "client/cli/report/summary.h"

namespace calibrant::cli {

// Whether calibration helped, by the interval of its gain.
struct Headline {
  std::string answer;
  std::string reason = {};
  std::string tone = {};  // "good", "bad" or neither.
};
Headline HeadlineOf(const v1::Report& report, Window window);

// The server's. For a server that gives none, what its `significant` flags say.
v1::GroupWindow::Verdict VerdictOf(const v1::GroupWindow& group);
std::string WordsFor(v1::GroupWindow::Verdict verdict);

// Whether the server sends verdicts, and with them net sigmas and detectable errors.
bool GivesVerdicts(const v1::Report& report);
// The figure that a verdict rests on, or plain sigmas from a server that gives no verdicts. Below 0
// if the group cannot be judged.
double JudgedSigmas(const v1::Report& report, const v1::GroupAccuracy& figures);

// A sentence or two on what makes a group wrong beyond noise.
std::string ThresholdFact(const v1::Report& report, const ReportView& view, Window window);
// Sentences on what the groups that were not found wrong may hide.
std::vector<std::string> BlindSpotFacts(const v1::Report& report, Window window);
// One line on what callers get and what the guard has found, or none from a server with no guard.
std::vector<std::string> GuardFacts(const v1::Report& report);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_REPORT_VERDICT_H_
