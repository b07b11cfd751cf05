// A report as text for a terminal.

#ifndef CALIBRANT_CLIENT_CLI_REPORT_SUMMARY_H_
#define CALIBRANT_CLIENT_CLI_REPORT_SUMMARY_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "calibrant/v1/report.pb.h"

namespace calibrant::cli {

enum class Window { kLifetime, kRecent, kMature, kMatureRecent };
enum class Source { kScore, kCalibrated };

// How often noise may make any group look wrong, in a report that is read once.
inline constexpr double kOneLookChance = 0.05;

// How to show a report.
struct ReportView {
  std::string title = {};
  bool recent = false;
  // Judges by every outcome, as suits a file whose outcomes are all in, and not by mature ones.
  bool all_outcomes = false;
  bool trial = false;                     // The stream ends with this run.
  bool late_outcomes = false;             // Some are known to have come after the window.
  std::vector<std::string> remarks = {};  // Sentences on what the figures rest on.
  // Without one, groups are judged as the server's alerts judge them.
  std::optional<double> false_alarm_chance = kOneLookChance;
};

// A server that is too old to send mature figures is judged by all its outcomes.
Window WindowOf(const v1::Report& report, const ReportView& view);
bool IsMature(Window window);
const v1::WindowReport& FiguresOf(const v1::Report& report, Window window);
const v1::GroupWindow& FiguresOf(const v1::GroupReport& group, Window window);
uint64_t OutcomesIn(const v1::Report& report, Window window);
// Whether nearly every outcome had a score. The others are harder to predict, and count on one
// side.
bool AreComparable(const v1::WindowReport& figures);

// Four decimals, and more for the figures of rare events.
std::string Figure(double number, bool present = true);

// How many groups are wrong beyond noise.
size_t CountWrong(const v1::Report& report, Window window, Source source);

// At most `count` groups, by net sigmas: those wrong beyond noise first, and tiny ones last.
std::vector<const v1::GroupReport*> WorstGroups(const v1::Report& report, Window window,
                                                Source source, size_t count);

// Leaves the `count` groups that are worst after calibration, in that order.
void KeepWorstGroups(Window window, size_t count, v1::Report* report);

// A sentence or two on the stream's trees, or none if they are off.
std::vector<std::string> TreeFacts(const v1::Report& report);

// A sentence for each sign that the events are not as their sender or the stream meant them.
std::vector<std::string> Warnings(const v1::Report& report, const ReportView& view);

// The errors before and after calibration, and the `top` worst groups of each.
std::string Summary(const v1::Report& report, const ReportView& view, size_t top);

// The result of an audit, with its findings told apart from noise.
std::string Summary(const v1::FindWorstGroupsResponse& audit);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_REPORT_SUMMARY_H_
