#include "core/groups/groups.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/prefetch.h"
#include "core/groups/function_class.h"

namespace calibrant::core {
namespace {

// A key has 24 bits for a group. This leaves room for those that no limit holds back.
constexpr uint64_t kMostCombinedGroups = 16'000'000;
static_assert(kMostCombinedGroups + kMaxDeclaredGroups + kMaxDiscoveredGroups +
                  kMaxNames * kMostChosenGroups <
              (1 << 24));
static_assert(kMaxNames <= (1 << 8));

}  // namespace

Groups::Groups() : origins_(1) {}

uint64_t Groups::KeyOf(uint32_t parent, const Literal& literal) {
  return uint64_t{parent} << 40 | uint64_t{literal.attribute} << 32 | literal.value;
}

void Groups::ListPartitions(const Config& config) {
  combined_.clear();
  for (const std::string& name : config.attributes) {
    combined_.push_back(vocabulary_.AttributeId(name));
  }
  partitions_.assign(1, {});
  std::vector<size_t> next_position = {0};
  uint32_t parent = 0;
  for (uint32_t size = 1; size <= config.depth; ++size) {
    for (const size_t end = partitions_.size(); parent < end; ++parent) {
      for (size_t position = next_position[parent]; position < combined_.size(); ++position) {
        partitions_.push_back({parent, combined_[position]});
        next_position.push_back(position + 1);
      }
    }
  }
  found_.assign(partitions_.size(), 0);
  cache_ = {};
  blamed_.resize(vocabulary_.attribute_names().size());
}

void Groups::Append(GroupKind kind, size_t source, uint32_t count, uint64_t since) {
  for (uint32_t part = 0; part < count; ++part) {
    origins_.push_back({since, static_cast<uint32_t>(source), part, 0, kind});
  }
}

bool Groups::DeclareNext(GroupKind kind, const Config& config, uint64_t since) {
  const uint32_t first = size();
  if (kind == GroupKind::kBand && bands_.size() < config.bands.size()) {
    const Bands& bands = config.bands[bands_.size()];
    Append(kind, bands_.size(), bands.edges.size() + 1, since);
    bands_.push_back({first, vocabulary_.FeatureId(bands.feature), bands.edges});
  } else if (kind == GroupKind::kRule && rules_.size() < config.rules.size()) {
    const Rule& rule = config.rules[rules_.size()];
    Append(kind, rules_.size(), 1, since);
    rules_.push_back({first, rule.name, {}});
    for (const auto& [name, texts, min, max] : rule.conditions) {
      Test test = {texts.empty() ? vocabulary_.FeatureId(name) : vocabulary_.AttributeId(name),
                   {},
                   min,
                   max};
      for (const auto& text : texts) test.values.push_back(vocabulary_.ValueId(test.input, text));
      std::ranges::sort(test.values);
      rules_.back().tests.push_back(std::move(test));
    }
  } else if (kind == GroupKind::kClassMember && classes_.size() < config.classes.size()) {
    const FunctionClass& functions = config.classes[classes_.size()];
    Append(kind, classes_.size(), MemberCount(functions), since);
    classes_.push_back({first, functions, {}});
    for (const std::string& name : functions.features) {
      classes_.back().features.push_back(vocabulary_.FeatureId(name));
    }
  }
  return size() > first;
}

void Groups::Declare(const Config& config, uint64_t predictions) {
  vocabulary_.Declare(config);
  chooser_.Declare(config, vocabulary_);
  ListPartitions(config);
  for (const GroupKind kind : kDeclaredKinds) {
    while (DeclareNext(kind, config, predictions)) continue;
  }
}

void Groups::AddDiscovered(const Region& region, uint64_t predictions) {
  discovered_.push_back({size(), region});
  Append(GroupKind::kDiscovered, discovered_.size() - 1, 1, predictions);
}

bool Groups::AddChosen(BandChooser::Chosen chosen, uint64_t since) {
  for (const BandGroups& bands : chosen_) {
    if (bands.feature == chosen.feature && bands.edges.empty() == chosen.edges.empty())
      return false;
  }
  chosen_.push_back({size(), chosen.feature, std::move(chosen.edges)});
  Append(GroupKind::kChosenBand, chosen_.size() - 1, chosen_.back().size(), since);
  return true;
}

bool Groups::ChooseBands(const Context& context, uint64_t predictions) {
  const uint32_t before = size();
  for (BandChooser::Chosen& chosen : chooser_.See(context.features)) {
    AddChosen(std::move(chosen), predictions);
  }
  return size() > before;
}

bool Groups::AddCombination(uint32_t parent, const Literal& literal, uint64_t since) {
  if (!combinations_.emplace(KeyOf(parent, literal), size()).second) return false;
  origins_.push_back({since, parent, literal.value, static_cast<uint16_t>(literal.attribute),
                      GroupKind::kCombination});
  return true;
}

[[gnu::always_inline, gnu::flatten]] inline uint32_t Groups::Refinement(
    uint32_t parent, const Literal& literal) const {
  if (parent == kNoGroup) return kNoGroup;
  const auto found = combinations_.find(KeyOf(parent, literal));
  return found == combinations_.end() ? kNoGroup : found->second;
}

[[gnu::noinline]] bool Groups::PrepareCache(std::span<const uint32_t> values) const {
  if (std::ranges::count(values, kUnknownValue) > 0) return false;
  std::vector<uint32_t> counts(values.size());
  for (uint32_t i = 0; i < counts.size(); ++i) counts[i] = vocabulary_.ValueCount(i);
  cache_.Reset(partitions_, counts, size());
  return cache_.Suits(values, size());
}

[[gnu::noinline]] void Groups::FindUncached(std::span<const uint32_t> values, bool keep) const {
  size_t ahead = size() < kLeastGroupsToPrefetch ? found_.size() : 1;
  for (size_t i = 1; i < found_.size(); ++i) {
    for (; ahead < found_.size() && partitions_[ahead].parent < i; ++ahead) {
      const auto [parent, attribute] = partitions_[ahead];
      if (found_[ahead] != kNoGroup) continue;
      combinations_.prefetch(KeyOf(found_[parent], {attribute, values[attribute]}));
    }
    if (found_[i] != kNoGroup) continue;
    const auto [parent, attribute] = partitions_[i];
    found_[i] = Refinement(found_[parent], {attribute, values[attribute]});
    if (keep) cache_.Keep(i, found_[i]);
  }
}

[[gnu::flatten]] uint32_t Groups::Find(uint32_t count, Context* context) const {
  std::vector<ActiveGroup>& groups = context->groups;
  groups.resize(partitions_.size());
  groups[0] = {0, 1};
  const bool cached = cache_.Suits(context->values, size()) || PrepareCache(context->values);
  if (!cached || cache_.Find(context->values, groups.data()) >= count) {
    for (size_t i = 1; i < groups.size(); ++i) found_[i] = cached ? groups[i].index : kNoGroup;
    FindUncached(context->values, cached);
    size_t active = 0;
    for (const uint32_t group : found_) {
      if (group < count) groups[active++] = {group, 1};
    }
    groups.resize(active);
  }
  const size_t lacking = partitions_.size() - groups.size();
  FindDeclared(count, context);
  return lacking;
}

bool Groups::Passes(const Context& context, const Test& test) {
  if (!test.values.empty()) {
    return std::ranges::binary_search(test.values, context.values[test.input]);
  }
  return context.features[test.input] >= test.min && context.features[test.input] < test.max;
}

[[gnu::noinline]] void Groups::FindDeclared(uint32_t count, Context* context) const {
  std::vector<ActiveGroup>& groups = context->groups;
  for (const auto& [first, feature, edges] : bands_) {
    const double value = context->features[feature];
    if (first >= count || std::isnan(value)) continue;
    const uint32_t band = std::ranges::upper_bound(edges, value) - edges.begin();
    groups.push_back({first + band, 1});
  }
  for (const auto& [first, feature, edges] : chosen_) {
    const double value = context->features[feature];
    if (first >= count || std::isnan(value) != edges.empty()) continue;
    uint32_t band = 0;  // The edges are few, and counting them takes no branch.
    for (const double edge : edges) band += edge <= value ? 1 : 0;
    groups.push_back({first + band, 1});
  }
  const auto passes = [context](const Test& test) { return Passes(*context, test); };
  for (const RuleGroup& rule : rules_) {
    if (rule.first < count && std::ranges::all_of(rule.tests, passes)) {
      groups.push_back({rule.first, 1});
    }
  }
  for (const auto& [first, region] : discovered_) {
    if (first < count && region.Holds(*context)) groups.push_back({first, 1});
  }
  for (const auto& [first, functions, features] : classes_) {
    point_.clear();
    for (const uint32_t id : features)
      point_.push_back(vocabulary_.ToUnit(id, context->features[id]));
    AppendActiveMembers(functions, point_, first, &groups);
  }
}

void Groups::Grow(const Context& context, uint64_t limit, uint64_t predictions) {
  for (size_t i = 1; i < partitions_.size(); ++i) {
    if (found_[i] != kNoGroup) continue;
    if (size() >= std::min(limit, kMostCombinedGroups)) {
      // The attribute with the most values multiplies the groups the most.
      uint32_t culprit = partitions_[i].attribute;
      for (size_t j = i; j > 0; j = partitions_[j].parent) {
        const uint32_t other = partitions_[j].attribute;
        if (vocabulary_.ValueCount(other) > vocabulary_.ValueCount(culprit)) culprit = other;
      }
      ++blamed_[culprit];
      return;
    }
    const auto [parent, attribute] = partitions_[i];
    found_[i] = size();
    AddCombination(found_[parent], {attribute, context.values[attribute]}, predictions);
  }
}

bool Groups::InLaterDiscovery(uint32_t count, const Context& context) const {
  return std::ranges::any_of(discovered_, [&](const DiscoveredGroup& group) {
    return group.first >= count && group.region.Holds(context);
  });
}

bool Groups::Tracks(const Region& region) const {
  uint32_t group = region.intervals.empty() ? 0 : kNoGroup;
  for (const Literal& literal : region.conjunction) group = Refinement(group, literal);
  return group != kNoGroup || FirstGroupOf(region) != kNoGroup;
}

std::vector<uint32_t> Groups::attribute_order() const {
  std::vector<uint32_t> order = combined_;
  for (uint32_t id = 0; id < blamed_.size(); ++id) {
    if (std::ranges::count(combined_, id) == 0) order.push_back(id);
  }
  return order;
}

bool Groups::JoinsPrevious(uint32_t group) const {
  const Origin& origin = origins_[group];
  return origin.kind == GroupKind::kClassMember && origin.part > 0 &&
         MembersAreCells(classes_[origin.source].functions);
}

size_t Groups::MemoryBytes() const {
  return vocabulary_.MemoryBytes() + cache_.MemoryBytes() + chooser_.MemoryBytes() +
         origins_.capacity() * sizeof(Origin) +
         combinations_.capacity() * (sizeof(decltype(combinations_)::value_type) + 1) +
         partitions_.size() * (sizeof(Partition) + sizeof(uint32_t) + sizeof(ActiveGroup));
}

}  // namespace calibrant::core
