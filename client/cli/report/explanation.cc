#include "client/cli/report/explanation.h"

#include <cmath>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/text.h"

namespace calibrant::cli {
namespace {

std::string LabelOf(const v1::Influence& influence) {
  switch (influence.kind()) {
    case v1::Influence::KIND_GROUP:
      return influence.group();
    case v1::Influence::KIND_EARLY_OUTCOMES:
      return "(outcomes that are not mature yet)";
    case v1::Influence::KIND_TREES:
      return "(the trees)";
    default:
      return "";
  }
}

}  // namespace

std::string Explanation(const v1::PreviewResponse& preview, std::optional<double> score,
                        size_t top) {
  std::string text =
      FormatTable("ll", {{"probability", FormatNumber(preview.probability())},
                         {"mean_probability", FormatNumber(preview.mean_probability())},
                         {"calibrated", preview.calibrated() ? "true" : "false"}});
  absl::StrAppendFormat(&text, "\nCalibration %s %s to %.4g:\n",
                        preview.calibrated() ? "moves" : "would move",
                        score ? absl::StrFormat("the score from %.4g", *score) : "even odds",
                        preview.calibrated_mean_probability());
  std::vector<std::vector<std::string>> rows = {{"Group", "Odds", "Outcomes"}};
  const auto factor = [](double move) { return absl::StrFormat("x %.3f", std::exp(move)); };
  double rest = 0;
  for (const v1::Influence& influence : preview.influences()) {
    const std::string label = LabelOf(influence);
    if (label.empty() || rows.size() > top) {
      rest += influence.log_odds();
      continue;
    }
    const bool is_group = influence.kind() == v1::Influence::KIND_GROUP;
    rows.push_back({label, factor(influence.log_odds()),
                    is_group ? WithCommas(influence.outcome_count()) : ""});
  }
  rows.push_back({"(all else)", factor(rest), ""});
  return text + FormatTable("lrr", rows);
}

}  // namespace calibrant::cli
