// What a forecaster calibrates, and how. The API's config.proto explains each setting.

#ifndef CALIBRANT_CORE_CONFIG_H_
#define CALIBRANT_CORE_CONFIG_H_

#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"

namespace calibrant::core {

// The newest algorithm. It changes whenever the same calls would give other answers, and every
// older one is kept. docs/method.md says how they differ.
inline constexpr uint32_t kAlgorithmVersion = 2;

inline constexpr uint32_t kMaxNames = 256;  // Of attributes, and of features.
inline constexpr uint32_t kMaxDepth = 8;    // Of any conjunction.
inline constexpr uint32_t kMaxDeclaredGroups = 65'536;
inline constexpr uint32_t kMaxDiscoveredGroups = 1'024;
inline constexpr uint32_t kMaxLeaders = 1'024;

// With both ends 0 there is no range.
struct FeatureRange {
  std::string name;
  double min = 0;
  double max = 1;
  bool has_range() const { return min != 0 || max != 0; }
  bool operator==(const FeatureRange&) const = default;
};

// n increasing edges make n + 1 groups, each with its lower edge.
struct Bands {
  std::string feature;
  std::vector<double> edges;
  bool operator==(const Bands&) const = default;
};

// Attribute `name` has one of `values`; or, with no values, feature `name` is in [min, max).
struct Condition {
  std::string name;
  std::vector<std::string> values = {};
  double min = -std::numeric_limits<double>::infinity();
  double max = std::numeric_limits<double>::infinity();
  bool operator==(const Condition&) const = default;
};

struct Rule {
  std::string name;
  std::vector<Condition> conditions;
  bool operator==(const Rule&) const = default;
};

// An infinite class of functions of features, each mapped to [0, 1] from its range.
struct FunctionClass {
  enum class Kind { kPolynomial, kLipschitzConvex };

  std::string name;
  std::vector<std::string> features;
  Kind kind = Kind::kPolynomial;
  double bound = 1;      // B.
  uint32_t degree = 1;   // Of a polynomial class. Degree 1 is the linear class.
  double lipschitz = 1;  // L, of a convex class.
  uint32_t pieces = 8;   // 1/delta, of a convex class.
  bool operator==(const FunctionClass&) const = default;
};

// The oracle-efficient learner, over conjunctions of up to `depth` attribute values.
struct FtplConfig {
  enum class Oracle { kBranchAndBound, kEnumeration };

  // Exactly one of these is given, with the attributes in the order of Config::attributes.
  std::vector<std::vector<std::string>> contexts = {};  // Transductive: each context's values.
  std::vector<std::vector<std::string>> domains = {};   // Small separator: each attribute's.

  uint32_t depth = 2;
  Oracle oracle = Oracle::kBranchAndBound;
  double tolerance = 0;  // Epsilon.
  uint32_t oracle_interval = 1;
  uint32_t leaders = 64;  // S.
  uint32_t max_contexts = 4'096;
  bool operator==(const FtplConfig&) const = default;
};

struct DiscoveryConfig {
  uint32_t depth = 3;
  uint32_t interval = 16'384;
  uint32_t max_groups = 64;
  bool operator==(const DiscoveryConfig&) const = default;
};

// The points of the default grid.
std::vector<double> DefaultGrid();

struct Config {
  std::vector<std::string> attributes = {};
  uint32_t depth = 2;
  std::vector<FeatureRange> features = {};
  std::vector<Bands> bands = {};
  std::vector<Rule> rules = {};
  std::vector<FunctionClass> classes = {};
  std::vector<double> grid = DefaultGrid();
  std::optional<FtplConfig> ftpl = {};  // Without it, the finite learner.
  bool anchor = true;
  uint64_t seed = 0;
  uint64_t recent_half_life = 10'000;  // Outcomes.
  uint32_t audit_sample_size = 65'536;
  std::optional<DiscoveryConfig> discovery = {};
  // Of a new forecaster. A saved one keeps its own until it is upgraded.
  uint32_t algorithm = kAlgorithmVersion;
  // Whoever owns the forecaster then runs the fits that it asks for: see trees/fit.h.
  bool trees = false;
  uint32_t tree_sample_size = 100'000;
  bool operator==(const Config&) const = default;
};

// Bounds on what events can create. Whatever a configuration declares, or discovery finds, is
// tracked regardless, and takes up its share.
struct GroupLimits {
  uint64_t max_groups = 50'000;
  uint64_t max_values = 1'000;  // Of one attribute; the rest share one "other" value.
};

// Refuses what makes no sense, and what could take unbounded time or memory. The message names
// the field as the API does.
absl::Status Validate(const Config& config);

// Refuses a change other than adding attributes, features, bands or rules after the present ones.
absl::Status ValidateExtension(const Config& present, const Config& next);

// The groups that exist before any event or are set aside for chosen bands, and the most that one
// event can fall in. They are doubles because an invalid configuration's can be astronomical.
double DeclaredGroups(const Config& config);
double MostActiveGroups(const Config& config);

// About how much memory `config` takes.
size_t ConfigBytes(const Config& config);

// The leaders that suit a horizon T: sqrt(T) / 4, from 8 to kMaxLeaders.
uint32_t LeadersForHorizon(uint64_t horizon);

// The least `oracle_interval` that Validate accepts. `config.ftpl` must be set.
uint32_t LeastOracleInterval(const Config& config);

// Whether a search of this size for the worst conjunctions ends within seconds.
bool SearchIsAffordable(size_t attributes, uint32_t depth, size_t sample_size);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_CONFIG_H_
