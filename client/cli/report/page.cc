#include "client/cli/report/page.h"

#include <algorithm>
#include <set>
#include <vector>

#include "absl/strings/str_replace.h"
#include "client/cli/report/json.h"
#include "client/cli/text/text.h"
#include "report_page_parts.h"

namespace calibrant::cli {
namespace {

// By each of the four rankings. A page with every group of a large stream would be 60 MB.
constexpr size_t kGroupsOnPage = 1500;

std::string HtmlText(const std::string& text) {
  return absl::StrReplaceAll(text, {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}});
}

std::string WrongCounts(const v1::Report& report, Window window) {
  return JsonObject(
      {{"score", std::to_string(CountWrong(report, window, Source::kScore))},
       {"calibrated", std::to_string(CountWrong(report, window, Source::kCalibrated))}});
}

v1::Report WithWorstGroupsOnly(const v1::Report& report) {
  std::set<const v1::GroupReport*> worst;
  for (const Window window : {Window::kLifetime, Window::kRecent}) {
    for (const Source source : {Source::kScore, Source::kCalibrated}) {
      for (const auto* group : WorstGroups(report, window, source, kGroupsOnPage)) {
        worst.insert(group);
      }
    }
  }
  v1::Report shown = report;
  shown.clear_groups();
  for (const v1::GroupReport& group : report.groups()) {
    if (!worst.contains(&group) && group.kind() != v1::GroupReport::KIND_EVERYONE) continue;
    *shown.add_groups() = group;
    shown.mutable_groups()->rbegin()->set_name(Printable(group.name()));
  }
  return shown;
}

}  // namespace

std::string Page(const v1::Report& report, const std::string& title, Window window,
                 const std::string& summary) {
  std::vector<std::string> warnings = Warnings(report);
  for (std::string& warning : warnings) warning = JsonString(Printable(warning));
  const std::string data =
      JsonObject({{"window", JsonString(window == Window::kRecent ? "recent" : "lifetime")},
                  {"wrong", JsonObject({{"lifetime", WrongCounts(report, Window::kLifetime)},
                                        {"recent", WrongCounts(report, Window::kRecent)}})},
                  {"warnings", JsonArray(warnings)},
                  {"report", ToJson(WithWorstGroupsOnly(report))}});
  // One pass, so that a marker within a user's text is not itself replaced. With no "<" in the
  // data, no name can end its <script> element.
  return absl::StrReplaceAll(kPageHtml,
                             {{"{{title}}", HtmlText(Printable(title))},
                              {"{{summary}}", HtmlText(summary)},
                              {"{{data}}", absl::StrReplaceAll(data, {{"<", "\\u003c"}})},
                              {"{{style}}", kPageCss},
                              {"{{charts}}", kChartsJs},
                              {"{{script}}", kPageJs}});
}

}  // namespace calibrant::cli
