#include "client/cli/commands/replay_result.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "client/cli/text/text.h"
#include "report_page_parts.h"

namespace calibrant::cli {
namespace {

constexpr char kNoVerdict[] = "No verdict.";

std::string WhyNoVerdict(const FileFindings& file) {
  return absl::StrCat(std::ranges::any_of(file.findings, &Finding::leak)
                          ? " The file leaks its outcomes"
                          : " The stream learned from a skewed part of the outcomes",
                      ", so its figures do not tell what live traffic would see.");
}

}  // namespace

std::string WithheldSummary(const ReportView& view, const FileFindings& file) {
  std::string text =
      absl::StrCat(Printable(view.title), ": ", kNoVerdict, WhyNoVerdict(file), "\n");
  for (const std::string& sentence : view.remarks) {
    absl::StrAppend(&text, "\n", Printable(sentence), "\n");
  }
  return text;
}

std::string WithheldPage(const ReportView& view, const FileFindings& file) {
  const std::string name = HtmlText(Printable(view.title));
  std::string page = absl::StrCat(
      "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n"
      "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<title>",
      name, " · Calibrant report</title>\n<style>\n", kPageCss,
      "</style>\n<header><div><p class=\"brand\">Calibrant report</p><h1>", name,
      "</h1></div></header>\n<main><section><h2>Did it help?</h2>\n"
      "<p id=\"verdict\" class=\"verdict\"><strong class=\"bad\">",
      kNoVerdict, "</strong>", WhyNoVerdict(file), "</p>\n");
  for (const std::string& sentence : view.remarks) {
    absl::StrAppend(&page, "<p>", HtmlText(Printable(sentence)), "</p>\n");
  }
  return page + "</section></main>\n</html>\n";
}

void ClearVerdicts(v1::Report* report) {
  const auto each_window = [](auto* figures, auto clear) {
    if (figures->has_lifetime()) clear(figures->mutable_lifetime());
    if (figures->has_recent()) clear(figures->mutable_recent());
    if (figures->has_mature()) clear(figures->mutable_mature());
    if (figures->has_mature_recent()) clear(figures->mutable_mature_recent());
  };
  report->clear_guard();
  each_window(report, [](v1::WindowReport* window) { window->clear_gain(); });
  for (v1::GroupReport& group : *report->mutable_groups()) {
    each_window(&group, [](v1::GroupWindow* window) { window->clear_verdict(); });
  }
}

Json ToJson(const FileFindings& file, const std::vector<std::string>& stream_warnings) {
  Json warnings = Json::array();
  const auto add = [&](const Finding& finding) {
    warnings.push_back({{"kind", finding.kind},
                        {"leak", finding.leak},
                        {"columns", finding.columns},
                        {"message", finding.message}});
  };
  for (const Finding& finding : file.findings) add(finding);
  for (const Finding& finding : file.assumptions) add(finding);
  for (const std::string& warning : stream_warnings) add({"stream", {}, warning});
  return {{"verdict_withheld", file.withheld}, {"warnings", warnings}};
}

}  // namespace calibrant::cli
