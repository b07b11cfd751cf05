#include "core/config.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <set>
#include <string_view>

#include "absl/strings/str_cat.h"
#include "core/base/display.h"
#include "core/base/grid.h"
#include "core/groups/band_chooser.h"
#include "core/groups/function_class.h"

namespace calibrant::core {
namespace {

constexpr uint32_t kMaxActiveGroups = 65'536;
constexpr uint32_t kMaxConditions = 16'384;  // In all rules, since each event tries them all.
constexpr uint32_t kMaxDeclaredValues = 65'536;
constexpr uint32_t kMaxDegree = 16;
constexpr uint32_t kMaxPieces = 256;
constexpr uint32_t kMaxCells = 4'096;
constexpr uint32_t kMaxSampleRows = 1 << 20;
constexpr double kMaxTableEntries = 1 << 24;  // Of the sample's values, or the oracle's rewards.

// A step takes a few nanoseconds, so a search ends in seconds, and on average an outcome pays for
// milliseconds of it at the very worst.
constexpr double kMaxSearchSteps = 2e9;
constexpr double kMaxStepsPerOutcome = 2e6;

// Keeps the first fault that it is told of.
class Checker {
 public:
  template <typename... Words>
  bool Require(bool condition, const Words&... words) {
    if (!condition && ok()) status_ = absl::InvalidArgumentError(absl::StrCat(words...));
    return ok();
  }

  bool Within(const std::string& field, double value, double least, double most) {
    return Require(value >= least && value <= most, field, " must be from ", Display(least), " to ",
                   Display(most), ", not ", Display(value));
  }

  void Increasing(const std::string& field, const std::vector<double>& numbers) {
    for (size_t i = 0; i < numbers.size() && ok(); ++i) {
      if (std::isfinite(numbers[i]) && (i == 0 || numbers[i] > numbers[i - 1])) continue;
      Require(false, field, " must be finite and increasing, but [", i, "] is ",
              Display(numbers[i]));
    }
  }

  template <typename Items, typename Name = std::identity>
  void DistinctNames(const std::string& field, const Items& items, Name name_of = {}) {
    std::set<std::string_view> seen;
    for (const auto& item : items) {
      const std::string& name = std::invoke(name_of, item);
      Require(!name.empty(), field, "[", seen.size(), "] has an empty name");
      if (!seen.insert(name).second) Require(false, field, " has ", Display(name), " twice");
      if (!ok()) return;
    }
  }

  bool ok() const { return status_.ok(); }
  const absl::Status& status() const { return status_; }

 private:
  absl::Status status_;
};

// The number of ways to pick up to `depth` attributes, and one of `choices[a]` for each.
double CountConjunctions(const std::vector<double>& choices, uint32_t depth) {
  std::vector<double> by_size(std::min(depth, kMaxDepth) + 1);
  by_size[0] = 1;
  for (const double count : choices) {
    for (size_t size = by_size.size() - 1; size > 0; --size) {
      by_size[size] += by_size[size - 1] * count;
    }
  }
  double total = 0;
  for (const double count : by_size) total += count;
  return total;
}

double CountSubsets(size_t attributes, uint32_t depth) {
  return CountConjunctions(std::vector<double>(attributes, 1), depth);
}

// An upper bound on the work of one call of the offline oracle.
double OracleSteps(const Config& config) {
  const FtplConfig& ftpl = *config.ftpl;
  std::vector<double> values;
  values.reserve(ftpl.domains.size());
  for (const auto& domain : ftpl.domains) values.push_back(domain.size());
  for (size_t i = 0; !ftpl.contexts.empty() && i < config.attributes.size(); ++i) {
    std::set<std::string_view> distinct;
    for (const auto& context : ftpl.contexts) {
      if (i < context.size()) distinct.insert(context[i]);
    }
    values.push_back(distinct.size());
  }
  double literals = 0;
  double possible_contexts = 1;
  for (const double count : values) {
    literals += count;
    possible_contexts *= count;
  }
  const bool listed = !ftpl.contexts.empty();
  const double contexts =
      listed ? 2.0 * ftpl.contexts.size() : std::min<double>(ftpl.max_contexts, possible_contexts);
  const double buckets = config.grid.size();
  const double conjunctions = CountConjunctions(values, ftpl.depth);
  if (ftpl.oracle == FtplConfig::Oracle::kEnumeration) {
    return conjunctions * (contexts + (listed ? 0 : literals + 1)) * buckets;
  }
  // Without a separator, only a conjunction that holds a context is refined.
  const double refinable = contexts * CountSubsets(values.size(), std::max(ftpl.depth, 1U) - 1);
  const double visited = listed ? std::min(conjunctions, refinable * literals) : conjunctions;
  return (CountSubsets(values.size(), ftpl.depth) * contexts + visited) * buckets;
}

uint32_t LeastInterval(double steps) {
  return static_cast<uint32_t>(std::clamp(std::ceil(steps / kMaxStepsPerOutcome), 1.0, 1e9));
}

void CheckFeatures(const Config& config, Checker& check) {
  check.DistinctNames("features", config.features, &FeatureRange::name);
  for (size_t i = 0; i < config.features.size() && check.ok(); ++i) {
    const FeatureRange& range = config.features[i];
    if (!range.has_range()) continue;
    check.Require(range.min < range.max && std::isfinite(range.max - range.min), "features[", i,
                  "] must have a finite min below a finite max, not ", Display(range.min), " and ",
                  Display(range.max));
  }
  check.DistinctNames("bands", config.bands, &Bands::feature);
  for (size_t i = 0; i < config.bands.size() && check.ok(); ++i) {
    const std::string field = absl::StrCat("bands[", i, "].edges");
    check.Require(!config.bands[i].edges.empty(), field, " is empty");
    check.Increasing(field, config.bands[i].edges);
  }
}

// Returns how many attributes the configuration names in all.
size_t CheckRulesAndNames(const Config& config, Checker& check) {
  std::set<std::string_view> attributes(config.attributes.begin(), config.attributes.end());
  std::set<std::string_view> features;
  for (const FeatureRange& range : config.features) features.insert(range.name);
  for (const Bands& bands : config.bands) features.insert(bands.feature);
  check.DistinctNames("rules", config.rules, &Rule::name);
  size_t conditions = 0;
  size_t values = 0;
  for (size_t i = 0; i < config.rules.size() && check.ok(); ++i) {
    const Rule& rule = config.rules[i];
    check.Require(!rule.conditions.empty(), "rules[", i, "].conditions is empty");
    for (size_t j = 0; j < rule.conditions.size(); ++j, ++conditions) {
      const Condition& condition = rule.conditions[j];
      check.Require(!condition.name.empty(), "rules[", i, "].conditions[", j, "].name is empty");
      check.Require(condition.min < condition.max, "rules[", i, "].conditions[", j,
                    "].range must have its min below its max");
      (condition.values.empty() ? features : attributes).insert(condition.name);
      values += condition.values.size();
    }
  }
  check.Within("the number of conditions in rules", conditions, 0, kMaxConditions);
  check.Within("the number of values in rules", values, 0, kMaxDeclaredValues);
  check.Within("the number of attributes", attributes.size(), 0, kMaxNames);
  check.Within("the number of features", features.size(), 0, kMaxNames);
  return attributes.size();
}

void CheckClass(const Config& config, size_t index, Checker& check) {
  const FunctionClass& functions = config.classes[index];
  const std::string field = absl::StrCat("classes[", index, "].");
  check.Require(!functions.features.empty(), field, "features is empty");
  check.DistinctNames(field + "features", functions.features);
  for (const std::string& name : functions.features) {
    const auto range = std::ranges::find(config.features, name, &FeatureRange::name);
    if (range != config.features.end() && range->has_range()) continue;
    check.Require(false, field, "features has ", Display(name),
                  ", which needs a range in features");
    return;
  }
  check.Within(field + "bound", functions.bound, 1e-9, 1e9);
  if (functions.kind == FunctionClass::Kind::kPolynomial) {
    check.Within(field + "polynomial.degree", functions.degree, 1, kMaxDegree);
    return;
  }
  check.Require(functions.features.size() <= 3, field,
                "features: a convex class takes at most 3, since its cells grow exponentially");
  check.Within(field + "lipschitz_convex.lipschitz", functions.lipschitz, 1e-9, 1e9);
  if (!check.Within(field + "lipschitz_convex.pieces", functions.pieces, 2, kMaxPieces)) return;
  check.Require(MemberCount(functions) <= kMaxCells, field, "lipschitz_convex.pieces makes ",
                MemberCount(functions), " cells, and the most is ", kMaxCells);
}

void CheckFtplContexts(const Config& config, Checker& check) {
  const FtplConfig& ftpl = *config.ftpl;
  const size_t attributes = config.attributes.size();
  check.Require(ftpl.contexts.empty() != ftpl.domains.empty(),
                "ftpl_learner needs either transductive.contexts or small_separator.domains");
  check.Require(ftpl.domains.empty() || ftpl.domains.size() == attributes,
                "ftpl_learner.small_separator.domains needs one domain for each attribute");
  size_t literals = 0;
  for (size_t i = 0; i < ftpl.domains.size() && check.ok(); ++i) {
    const auto& domain = ftpl.domains[i];
    literals += domain.size();
    check.Require(
        !domain.empty() &&
            std::set<std::string_view>(domain.begin(), domain.end()).size() == domain.size(),
        "ftpl_learner.small_separator.domains needs distinct values, and at least one, for ",
        Display(config.attributes[i]));
  }
  check.Within("the number of values in ftpl_learner.small_separator.domains", literals, 0,
               kMaxDeclaredValues);
  std::set<std::vector<std::string_view>> distinct;
  for (const auto& context : ftpl.contexts) {
    const size_t index = distinct.size();
    check.Require(
        context.size() == attributes && distinct.emplace(context.begin(), context.end()).second,
        "ftpl_learner.transductive.contexts[", index, "] repeats an earlier one");
  }
  check.Within("ftpl_learner.max_contexts", ftpl.max_contexts, 1, kMaxDeclaredValues);
  check.Require(ftpl.contexts.size() <= ftpl.max_contexts, "ftpl_learner.transductive lists ",
                ftpl.contexts.size(), " contexts, but max_contexts is ", ftpl.max_contexts);
  check.Within("ftpl_learner.max_contexts, with the declared values, times the grid's points",
               (1.0 * ftpl.max_contexts + literals) * config.grid.size(), 0, kMaxTableEntries);
}

void CheckFtpl(const Config& config, Checker& check) {
  const FtplConfig& ftpl = *config.ftpl;
  check.Require(!config.attributes.empty(), "ftpl_learner needs attributes");
  check.Require(
      config.bands.empty() && config.rules.empty() && config.classes.empty() && !config.discovery,
      "ftpl_learner calibrates conjunctions of attribute values only: bands, rules, "
      "classes and discovery need the finite learner");
  check.Within("ftpl_learner.conjunction_depth", ftpl.depth, 1, kMaxDepth);
  check.Require(config.depth <= ftpl.depth,
                "depth must not exceed ftpl_learner.conjunction_depth, or the report would hold "
                "groups that the learner does not calibrate");
  check.Within("ftpl_learner.tolerance", ftpl.tolerance, 0, 1e9);
  check.Within("ftpl_learner.leaders", ftpl.leaders, 1, kMaxLeaders);
  CheckFtplContexts(config, check);
  if (!check.ok()) return;
  const double steps = OracleSteps(config);
  check.Require(steps <= kMaxSearchSteps, "ftpl_learner: one call of the oracle could take ", steps,
                " steps, and the most is ", kMaxSearchSteps,
                "; lower conjunction_depth, max_contexts or grid.points");
  check.Within("ftpl_learner.oracle_interval, for a class of this size,", ftpl.oracle_interval,
               LeastInterval(steps), 1e9);
}

// How many features get bands that the stream chooses.
double CountChosen(const Config& config) {
  return std::ranges::count_if(
      config.features, [&](const FeatureRange& feature) { return ChoosesBands(config, feature); });
}

void CheckDiscovery(const Config& config, Checker& check) {
  const DiscoveryConfig& discovery = *config.discovery;
  check.Require(discovery.depth > config.depth,
                "discovery.depth must exceed depth, up to which all combinations are groups");
  check.Within("discovery.depth", discovery.depth, 1, kMaxDepth);
  check.Within("discovery.max_groups", discovery.max_groups, 1, kMaxDiscoveredGroups);
  check.Require(config.audit_sample_size > 0, "discovery needs an audit_sample_size above 0");
  const double steps =
      CountSubsets(config.attributes.size(), discovery.depth) * config.audit_sample_size;
  check.Require(steps <= kMaxSearchSteps, "discovery would take too long over ",
                config.attributes.size(),
                " attributes: lower discovery.depth or audit_sample_size");
  // Besides its walk, each search sorts the sample, cuts its features and weighs its candidates
  // again.
  check.Within("discovery.interval, for a search of this size,", discovery.interval,
               LeastInterval(steps + (1e3 + 50 * CountChosen(config)) * config.audit_sample_size),
               1e9);
}

template <typename Item>
bool BeginsWith(const std::vector<Item>& list, const std::vector<Item>& start) {
  return list.size() >= start.size() && std::equal(start.begin(), start.end(), list.begin());
}

size_t TextBytes(const std::vector<std::string>& texts) {
  size_t bytes = sizeof(std::vector<std::string>);
  for (const std::string& text : texts) bytes += sizeof(std::string) + text.size();
  return bytes;
}

}  // namespace

std::vector<double> DefaultGrid() { return TaperedGrid(); }

double DeclaredGroups(const Config& config) {
  double groups = 1.0 + config.rules.size() + CountChosen(config) * kMostChosenGroups;
  for (const Bands& bands : config.bands) groups += 1.0 + bands.edges.size();
  for (const FunctionClass& functions : config.classes) groups += MemberCount(functions);
  return groups;
}

double MostActiveGroups(const Config& config) {
  double groups = CountSubsets(config.attributes.size(), config.depth) + config.bands.size() +
                  CountChosen(config) + config.rules.size() +
                  (config.discovery ? config.discovery->max_groups : 0);
  for (const FunctionClass& functions : config.classes) groups += MostActiveMembers(functions);
  return groups;
}

uint32_t LeadersForHorizon(uint64_t horizon) {
  const double leaders = std::sqrt(static_cast<double>(horizon)) / 4;
  return static_cast<uint32_t>(std::clamp<double>(leaders, 8, kMaxLeaders));
}

uint32_t LeastOracleInterval(const Config& config) { return LeastInterval(OracleSteps(config)); }

bool SearchIsAffordable(size_t attributes, uint32_t depth, size_t sample_size) {
  return depth <= kMaxDepth && CountSubsets(attributes, depth) * sample_size <= kMaxSearchSteps;
}

size_t ConfigBytes(const Config& config) {
  size_t bytes = TextBytes(config.attributes) + config.grid.size() * sizeof(double);
  for (const Bands& bands : config.bands) bytes += bands.edges.size() * sizeof(double);
  for (const FunctionClass& functions : config.classes) bytes += TextBytes(functions.features);
  for (const Rule& rule : config.rules) {
    bytes += sizeof(Rule) + rule.name.size();
    for (const Condition& condition : rule.conditions) {
      bytes += sizeof(Condition) + condition.name.size() + TextBytes(condition.values);
    }
  }
  if (config.ftpl) {
    for (const auto& context : config.ftpl->contexts) bytes += TextBytes(context);
    for (const auto& domain : config.ftpl->domains) bytes += TextBytes(domain);
  }
  return bytes;
}

absl::Status Validate(const Config& config) {
  Checker check;
  check.DistinctNames("attributes", config.attributes);
  check.Within("depth", config.depth, 0, kMaxDepth);
  check.Within("algorithm_version", config.algorithm, 1, kAlgorithmVersion);
  CheckFeatures(config, check);
  const size_t attributes = CheckRulesAndNames(config, check);
  check.DistinctNames("classes", config.classes, &FunctionClass::name);
  for (size_t i = 0; i < config.classes.size() && check.ok(); ++i) CheckClass(config, i, check);

  if (!check.Within("the number of grid points", config.grid.size(), 2, kMaxGridPoints)) {
    return check.status();
  }
  check.Increasing("grid.values", config.grid);
  for (const double end : {config.grid.front(), config.grid.back()}) {
    check.Within("grid.values", end, 0, 1);
  }
  check.Within("recent_half_life", static_cast<double>(config.recent_half_life), 1, 1e12);
  check.Within("audit_sample_size", config.audit_sample_size, 0,
               std::min<double>(kMaxSampleRows,
                                std::floor(kMaxTableEntries / std::max<size_t>(attributes, 1))));
  check.Within("tree_sample_size", config.tree_sample_size, 500, 1'000'000);
  check.Require(!config.trees || config.anchor, "trees need the anchor, which they add to");
  check.Require(!config.trees || config.algorithm >= 2,
                "trees need algorithm 2: upgrade the stream first");
  // Earlier releases, where every feature had a range, took any size. The sample then keeps the
  // features that fit.
  if (!std::ranges::all_of(config.features, &FeatureRange::has_range)) {
    check.Within("audit_sample_size, for so many features,", config.audit_sample_size, 0,
                 std::floor(kMaxTableEntries / config.features.size()));
  }
  if (!check.ok()) return check.status();
  if (config.ftpl) CheckFtpl(config, check);
  if (config.discovery) CheckDiscovery(config, check);
  check.Within("the number of groups that bands, rules and classes declare", DeclaredGroups(config),
               1, kMaxDeclaredGroups);
  check.Require(MostActiveGroups(config) <= kMaxActiveGroups, "one event could fall in ",
                Display(MostActiveGroups(config)), " groups, and the most is ", kMaxActiveGroups,
                ": lower depth, or name fewer attributes");
  return check.status();
}

absl::Status ValidateExtension(const Config& present, const Config& next) {
  Checker check;
  constexpr char kOnlyGrows[] =
      " can only be added to: give what the stream has, unchanged and in order, then the additions";
  check.Require(BeginsWith(next.attributes, present.attributes), "attributes", kOnlyGrows);
  check.Require(BeginsWith(next.features, present.features), "features", kOnlyGrows);
  check.Require(BeginsWith(next.bands, present.bands), "bands", kOnlyGrows);
  check.Require(BeginsWith(next.rules, present.rules), "rules", kOnlyGrows);
  check.Require(
      present.algorithm >= 2 || std::ranges::all_of(next.features, &FeatureRange::has_range),
      "a feature without a range needs algorithm 2: upgrade the stream first");
  Config extended = present;
  extended.algorithm = next.algorithm;
  extended.trees = next.trees;
  extended.tree_sample_size = next.tree_sample_size;
  if (!present.ftpl) {
    extended.attributes = next.attributes;
    extended.features = next.features;
    extended.bands = next.bands;
    extended.rules = next.rules;
  }
  check.Require(extended == next, present.ftpl
                                      ? "a stream with ftpl_learner cannot be extended, since its "
                                        "contexts are fixed"
                                      : "only attributes, features, bands and rules can be added");
  return check.status();
}

}  // namespace calibrant::core
