#include "client/cli/commands/config_checks.h"

#include <map>
#include <set>
#include <tuple>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "client/cli/report/json.h"
#include "client/cli/text/spelling.h"
#include "client/cli/text/text.h"

namespace calibrant::cli {
namespace {

// Protobuf takes both outcome_window and outcomeWindow, and people mix up the rest.
std::string LooseName(const std::string& name) {
  return absl::StrReplaceAll(FoldName(name), {{"_", ""}, {"-", ""}, {" ", ""}});
}

// An object or a list that the parser is within.
struct JsonLevel {
  bool is_list;
  std::string key = {};
  size_t items = 0;
  std::set<std::string> keys = {};
};

std::string PathOf(const std::vector<JsonLevel>& levels) {
  std::string path;
  for (const JsonLevel& level : levels) {
    path += level.is_list ? absl::StrCat("[", level.items - 1, "]")
                          : (path.empty() ? "" : ".") + level.key;
  }
  return path;
}

struct PlacedText {
  std::string place;
  std::string text;
};

struct ConfigTexts {
  std::vector<PlacedText> names;  // Of attributes and features.
  std::vector<PlacedText> values;
};

ConfigTexts TextsIn(const v1::StreamConfig& config) {
  ConfigTexts texts;
  const auto place = [](const auto& list, int index) {
    return absl::StrCat(list, "[", index, "]");
  };
  for (int i = 0; i < config.attributes_size(); ++i) {
    texts.names.push_back({place("attributes", i), config.attributes(i)});
  }
  for (int i = 0; i < config.features_size(); ++i) {
    texts.names.push_back({place("features", i), config.features(i).name()});
  }
  for (int i = 0; i < config.bands_size(); ++i) {
    texts.names.push_back({place("bands", i), config.bands(i).feature()});
  }
  for (int i = 0; i < config.rules_size(); ++i) {
    for (int j = 0; j < config.rules(i).conditions_size(); ++j) {
      const v1::Condition& condition = config.rules(i).conditions(j);
      const std::string here = place(place("rules", i) + ".conditions", j);
      texts.names.push_back({here, condition.name()});
      texts.values.push_back({here, condition.equals()});
      for (const auto& value : condition.one_of().values()) texts.values.push_back({here, value});
    }
  }
  return texts;
}

std::string TwoInputs(const PlacedText& name, const PlacedText& other) {
  return absl::StrCat(name.place, " names ", Quoted(name.text), ", and ", other.place, " names ",
                      Quoted(other.text),
                      ": those are two inputs, so spell them alike if they are one");
}

}  // namespace

std::vector<std::string> DroppedFromJson(const std::string& text) {
  using Event = Json::parse_event_t;
  std::vector<std::string> dropped;
  std::vector<JsonLevel> levels;
  const auto visit = [&](int /*depth*/, Event event, const Json& value) {
    if (event == Event::object_end || event == Event::array_end) {
      levels.pop_back();
    } else if (event == Event::key) {
      levels.back().key = value.get<std::string>();
      if (!levels.back().keys.insert(LooseName(levels.back().key)).second) {
        dropped.push_back(PathOf(levels) + " is given twice: keep the one that you mean");
      }
    } else {
      const bool in_list = !levels.empty() && levels.back().is_list;
      if (in_list) ++levels.back().items;
      if (event != Event::value) {
        levels.push_back({.is_list = event == Event::array_start});
      } else if (in_list && value.is_null()) {
        dropped.push_back(PathOf(levels) + " is null, and was left out");
      }
    }
    return true;
  };
  // Protobuf takes some text that is not JSON, in which only what comes before the fault is seen.
  std::ignore = Json::parse(text, visit, /*allow_exceptions=*/false);
  return dropped;
}

std::vector<std::string> OddNames(const v1::StreamConfig& config) {
  std::map<std::string, PlacedText> first;
  std::set<std::string> met;
  std::vector<std::string> odd;
  const ConfigTexts texts = TextsIn(config);
  for (const PlacedText& name : texts.names) {
    if (!met.insert(name.text).second) continue;
    const auto [other, is_first] = first.emplace(LooseName(name.text), name);
    if (!is_first) {
      odd.push_back(TwoInputs(name, other->second));
    } else if (Trim(name.text) != name.text) {
      odd.push_back(absl::StrCat(name.place, " names ", Quoted(name.text),
                                 ", whose spaces every event must have too"));
    }
  }
  for (const auto& [place, value] : texts.values) {
    if (const std::string other = OtherSpelling(value); !other.empty()) {
      odd.push_back(absl::StrCat(place, " matches only ", other));
    }
  }
  return odd;
}

std::vector<std::string> NamesLikeStored(const v1::StreamConfig& change,
                                         const v1::StreamConfig& stored) {
  std::map<std::string, std::set<std::string>> known;
  for (const auto& [place, name] : TextsIn(stored).names) known[LooseName(name)].insert(name);
  std::vector<std::string> odd;
  for (const PlacedText& name : TextsIn(change).names) {
    const std::set<std::string>& alike = known[LooseName(name.text)];
    if (alike.empty() || alike.contains(name.text)) continue;
    odd.push_back(TwoInputs(name, {"the stream", *alike.begin()}));
  }
  return odd;
}

}  // namespace calibrant::cli
