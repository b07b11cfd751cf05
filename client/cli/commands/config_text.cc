#include "client/cli/commands/config_text.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/cli/commands/settings.h"
#include "client/cli/report/json.h"
#include "client/cli/text/spelling.h"
#include "client/cpp/config.h"

namespace calibrant::cli {
namespace {

std::string NumberList(const google::protobuf::RepeatedField<double>& numbers) {
  return absl::StrJoin(numbers, ", ",
                       [](std::string* out, double number) { *out += SpellNumber(number); });
}

std::string GridText(const v1::Grid& grid) {
  if (grid.values().empty()) return "";
  const auto* kind = v1::Grid::Kind_descriptor()->FindValueByNumber(grid.kind());
  const std::string word = kind != nullptr ? WordFor(*kind) : "unknown";
  if (grid.kind() == v1::Grid::KIND_CUSTOM) return word + ": " + NumberList(grid.values());
  return absl::StrCat(word, ", from ", grid.values(0), " to ", *grid.values().rbegin());
}

// As in a --config file, without the name.
std::string WithoutName(const google::protobuf::Message& message) {
  Json json = ToJson(message);
  json.erase("name");
  return OneLine(json);
}

}  // namespace

std::vector<std::vector<std::string>> DetailsOf(const v1::StreamConfig& config) {
  std::vector<std::vector<std::string>> rows = {{"Grid kind", GridText(config.grid())}};
  for (const v1::FeatureRange& feature : config.features()) {
    if (client::IsNameAlone(feature)) continue;
    rows.push_back({"Range", absl::StrCat(feature.name(), ": ", SpellNumber(feature.min()), " to ",
                                          SpellNumber(feature.max()))});
  }
  for (const v1::Bands& bands : config.bands()) {
    rows.push_back({"Bands", bands.feature() + ": " + NumberList(bands.edges())});
  }
  for (const v1::Rule& rule : config.rules()) {
    rows.push_back({"Rule", rule.name() + ": " + WithoutName(rule)});
  }
  for (const v1::FunctionClass& functions : config.classes()) {
    rows.push_back({"Class", functions.name() + ": " + WithoutName(functions)});
  }
  if (config.has_ftpl_learner())
    rows.push_back({"FTPL learner", WithoutName(config.ftpl_learner())});
  if (config.has_discovery()) rows.push_back({"Discovery by", WithoutName(config.discovery())});
  return rows;
}

}  // namespace calibrant::cli
