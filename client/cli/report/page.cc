#include "client/cli/report/page.h"

#include <algorithm>
#include <array>
#include <set>
#include <utility>
#include <vector>

#include "absl/strings/str_replace.h"
#include "client/cli/report/json.h"
#include "client/cli/report/verdict.h"
#include "client/cli/report/waits.h"
#include "client/cli/text/text.h"
#include "report_page_parts.h"

namespace calibrant::cli {
namespace {

// Shared among the rankings. A page with every group of a large stream would be 60 MB.
constexpr size_t kGroupsOnPage = 6000;

// The names of the report's fields, in the order of Window.
constexpr std::array kWindowNames = {"lifetime", "recent", "mature", "mature_recent"};

Json WrongCounts(const v1::Report& report, Window window) {
  return {{"score", CountWrong(report, window, Source::kScore)},
          {"calibrated", CountWrong(report, window, Source::kCalibrated)}};
}

std::vector<std::string> Sentences(std::vector<std::string> sentences) {
  for (std::string& sentence : sentences) sentence = Printable(sentence);
  return sentences;
}

Json Conclusions(const v1::Report& report, const ReportView& view, Window window) {
  const Headline headline = HeadlineOf(report, window);
  return {{"answer", headline.answer},
          {"reason", headline.reason},
          {"tone", headline.tone},
          {"threshold", ThresholdFact(report, view, window)},
          {"blind_spots", BlindSpotFacts(report, window)}};
}

Json VerdictWords() {
  Json words;
  for (int number = 1; number <= v1::GroupWindow::Verdict_MAX; ++number) {
    const auto verdict = static_cast<v1::GroupWindow::Verdict>(number);
    words[v1::GroupWindow::Verdict_Name(verdict)] = WordsFor(verdict);
  }
  return words;
}

v1::Report WithWorstGroupsOnly(const v1::Report& report, const std::vector<Window>& windows) {
  const size_t each = kGroupsOnPage / (2 * windows.size());
  std::set<const v1::GroupReport*> worst;
  for (const Window window : windows) {
    for (const Source source : {Source::kScore, Source::kCalibrated}) {
      for (const auto* group : WorstGroups(report, window, source, each)) {
        worst.insert(group);
      }
    }
  }
  v1::Report shown = report;
  shown.clear_groups();
  for (const v1::GroupReport& group : report.groups()) {
    if (!worst.contains(&group) && group.kind() != v1::GroupReport::KIND_EVERYONE) continue;
    v1::GroupReport& copy = *shown.add_groups() = group;
    copy.set_name(Printable(group.name()));
    for (v1::GroupWindow* figures : {copy.mutable_lifetime(), copy.mutable_recent(),
                                     copy.mutable_mature(), copy.mutable_mature_recent()}) {
      figures->set_verdict(VerdictOf(*figures));
    }
    if (std::ranges::any_of(windows, IsMature)) continue;
    copy.clear_mature();
    copy.clear_mature_recent();
  }
  return shown;
}

}  // namespace

std::string Page(const v1::Report& report, const ReportView& view, const std::string& summary) {
  // The mature windows are offered where they are not the same outcomes over again.
  const uint64_t mature = report.mature_outcome_count();
  std::vector<Window> windows = {Window::kLifetime, Window::kRecent};
  Window first = windows[view.recent ? 1 : 0];
  const bool judged_by_mature = IsMature(WindowOf(report, view));
  if (mature > 0 && mature < report.outcome_count()) {
    windows.insert(windows.end(), {Window::kMature, Window::kMatureRecent});
    first = WindowOf(report, view);
  }
  Json wrong;
  Json conclusions;
  for (const Window window : windows) {
    const char* name = kWindowNames[static_cast<size_t>(window)];
    wrong[name] = WrongCounts(report, window);
    conclusions[name] = Conclusions(report, view, window);
  }
  const std::string data = OneLine({{"window", kWindowNames[static_cast<size_t>(first)]},
                                    {"none_mature", judged_by_mature && mature == 0},
                                    {"wrong", wrong},
                                    {"conclusions", conclusions},
                                    {"verdicts", VerdictWords()},
                                    {"net", GivesVerdicts(report)},
                                    {"guard", GuardFacts(report)},
                                    {"remarks", Sentences(view.remarks)},
                                    {"trees", Sentences(TreeFacts(report))},
                                    {"waits", Sentences(WaitFacts(report))},
                                    {"warnings", Sentences(Warnings(report, view))},
                                    {"report", ToJson(WithWorstGroupsOnly(report, windows))}});
  // One pass, so that a marker within a user's text is not itself replaced. With no "<" in the
  // data, no name can end its <script> element.
  return absl::StrReplaceAll(kPageHtml,
                             {{"{{title}}", HtmlText(Printable(view.title))},
                              {"{{summary}}", HtmlText(summary)},
                              {"{{data}}", absl::StrReplaceAll(data, {{"<", "\\u003c"}})},
                              {"{{style}}", kPageCss},
                              {"{{charts}}", kChartsJs},
                              {"{{script}}", kPageJs}});
}

}  // namespace calibrant::cli
