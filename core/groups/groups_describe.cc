// What each of the Groups is, in intervals, literals and words.

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "core/base/display.h"
#include "core/groups/function_class.h"
#include "core/groups/groups.h"

namespace calibrant::core {

Interval Groups::BandGroups::IntervalOf(uint32_t part) const {
  Interval interval = {.feature = feature, .missing = edges.empty()};
  if (part > 0) interval.min = edges[part - 1];
  if (part < edges.size()) interval.max = edges[part];
  return interval;
}

Conjunction Groups::Literals(uint32_t group) const {
  if (kind(group) == GroupKind::kDiscovered) {
    return discovered_[origins_[group].source].region.conjunction;
  }
  Conjunction conjunction;
  for (; kind(group) == GroupKind::kCombination; group = origins_[group].source) {
    conjunction.push_back({origins_[group].attribute, origins_[group].part});
  }
  std::ranges::reverse(conjunction);
  return conjunction;
}

Region Groups::RegionOf(uint32_t group) const {
  const Origin& origin = origins_[group];
  switch (origin.kind) {
    case GroupKind::kBand:
      return {{}, {bands_[origin.source].IntervalOf(origin.part)}};
    case GroupKind::kChosenBand:
      return {{}, {chosen_[origin.source].IntervalOf(origin.part)}};
    case GroupKind::kDiscovered:
      return discovered_[origin.source].region;
    default:
      return Literals(group);
  }
}

uint32_t Groups::FirstGroupOf(const Region& region) const {
  const auto discovered = std::ranges::find(discovered_, region, &DiscoveredGroup::region);
  uint32_t oldest = discovered == discovered_.end() ? kNoGroup : discovered->first;
  if (!region.conjunction.empty() || region.intervals.size() != 1) return oldest;
  const Interval& interval = region.intervals.front();
  for (const auto* list : {&bands_, &chosen_}) {
    for (const BandGroups& bands : *list) {
      if (bands.feature != interval.feature) continue;
      const uint32_t part =
          std::ranges::upper_bound(bands.edges, interval.min) - bands.edges.begin();
      if (bands.IntervalOf(part) == interval) oldest = std::min(oldest, bands.first + part);
    }
  }
  return oldest;
}

bool Groups::IsRunOfBands(const Region& region) const {
  if (!region.conjunction.empty() || region.intervals.size() != 1) return false;
  const Interval& interval = region.intervals.front();
  const auto make_it = [&interval](const BandGroups& bands) {
    return bands.feature == interval.feature && bands.edges.empty() == interval.missing &&
           (!interval.has_min() || std::ranges::binary_search(bands.edges, interval.min)) &&
           (!interval.has_max() || std::ranges::binary_search(bands.edges, interval.max));
  };
  return std::ranges::any_of(bands_, make_it) || std::ranges::any_of(chosen_, make_it);
}

std::vector<std::vector<double>> Groups::Edges() const {
  std::vector<std::vector<double>> by_feature(vocabulary_.feature_names().size());
  for (const auto* list : {&bands_, &chosen_}) {
    for (const auto& [first, feature, edges] : *list) {
      by_feature[feature].insert(by_feature[feature].end(), edges.begin(), edges.end());
    }
  }
  return by_feature;
}

std::string Groups::BandName(uint32_t group) const {
  const Region region = RegionOf(group);
  const Interval& interval = region.intervals.front();
  const bool declared = kind(group) == GroupKind::kBand;
  // Declared bands have a spelling of their own, which callers rely on.
  if (declared && interval.has_min()) {
    const std::string name = Display(vocabulary_.feature_names()[interval.feature]);
    if (!interval.has_max()) return absl::StrCat(name, " >= ", Display(interval.min));
    return absl::StrCat(name, " in [", Display(interval.min), ", ", Display(interval.max), ")");
  }
  // An older group may be of the same events, and it keeps the name.
  if (FirstGroupOf(region) == group) return vocabulary_.Name(region);
  return absl::StrCat(vocabulary_.Name(region), declared ? " (declared)" : " (chosen)");
}

std::string Groups::Name(uint32_t group) const {
  const Origin& origin = origins_[group];
  switch (origin.kind) {
    case GroupKind::kBand:
    case GroupKind::kChosenBand:
      return BandName(group);
    case GroupKind::kRule:
      return absl::StrCat("rule ", Display(rules_[origin.source].name));
    case GroupKind::kClassMember: {
      const FunctionClass& functions = classes_[origin.source].functions;
      return absl::StrCat("class ", Display(functions.name), ": ",
                          MemberName(functions, origin.part));
    }
    default:
      return vocabulary_.Name(RegionOf(group));
  }
}

}  // namespace calibrant::core
