#include "client/cli/commands/replay_result.h"

#include "absl/strings/str_cat.h"
#include "client/cli/text/text.h"
#include "report_page_parts.h"

namespace calibrant::cli {
namespace {

constexpr char kNoVerdict[] = "No verdict.";
constexpr char kWhyNoVerdict[] =
    " The file leaks its outcomes, so its figures do not tell what live traffic would see.";

}  // namespace

std::string WithheldSummary(const std::string& title, const std::vector<std::string>& sentences) {
  std::string text = absl::StrCat(Printable(title), ": ", kNoVerdict, kWhyNoVerdict, "\n");
  for (const std::string& sentence : sentences) {
    absl::StrAppend(&text, "\n", Printable(sentence), "\n");
  }
  return text;
}

std::string WithheldPage(const std::string& title, const std::vector<std::string>& sentences) {
  const std::string name = HtmlText(Printable(title));
  std::string page = absl::StrCat(
      "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n"
      "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<title>",
      name, " · Calibrant report</title>\n<style>\n", kPageCss,
      "</style>\n<header><div><p class=\"brand\">Calibrant report</p><h1>", name,
      "</h1></div></header>\n<main><section><h2>Did it help?</h2>\n"
      "<p id=\"verdict\" class=\"verdict\"><strong class=\"bad\">",
      kNoVerdict, "</strong>", kWhyNoVerdict, "</p>\n");
  for (const std::string& sentence : sentences) {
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
