// The half of config.h that turns a resolved configuration into core's.

#include <string>
#include <vector>

#include "server/translate/config.h"
#include "server/translate/settings.h"

namespace calibrant::server {
namespace {

core::Condition ToCoreCondition(const v1::Condition& condition) {
  core::Condition result = {condition.name()};
  result.values.assign(condition.one_of().values().begin(), condition.one_of().values().end());
  if (condition.has_equals()) result.values = {condition.equals()};
  if (condition.range().has_min()) result.min = condition.range().min();
  if (condition.range().has_max()) result.max = condition.range().max();
  return result;
}

core::FunctionClass ToCoreClass(const v1::FunctionClass& functions) {
  core::FunctionClass result = {functions.name(),
                                {functions.features().begin(), functions.features().end()}};
  result.bound = functions.bound();
  if (functions.has_polynomial()) result.degree = functions.polynomial().degree();
  if (functions.has_lipschitz_convex()) {
    result.kind = core::FunctionClass::Kind::kLipschitzConvex;
    result.lipschitz = functions.lipschitz_convex().lipschitz();
    result.pieces = functions.lipschitz_convex().pieces();
  }
  return result;
}

core::FtplConfig ToCoreFtpl(const v1::StreamConfig& config) {
  const v1::FtplLearner& ftpl = config.ftpl_learner();
  core::FtplConfig result = {.depth = ftpl.conjunction_depth(),
                             .tolerance = ftpl.tolerance(),
                             .oracle_interval = ftpl.oracle_interval(),
                             .leaders = ftpl.leaders(),
                             .max_contexts = ftpl.max_contexts()};
  if (ftpl.oracle() == v1::FtplLearner::ORACLE_ENUMERATION) {
    result.oracle = core::FtplConfig::Oracle::kEnumeration;
  }
  for (const auto& context : ftpl.transductive().contexts()) {
    std::vector<std::string>& values = result.contexts.emplace_back();
    for (const std::string& name : config.attributes()) {
      const auto found = context.attributes().find(name);
      values.push_back(found == context.attributes().end() ? "" : found->second);
    }
  }
  for (const std::string& name : config.attributes()) {
    for (const auto& domain : ftpl.small_separator().domains()) {
      if (domain.attribute() != name) continue;
      result.domains.emplace_back(domain.values().begin(), domain.values().end());
    }
  }
  return result;
}

}  // namespace

core::Config ToCoreConfig(const v1::StreamConfig& resolved, uint64_t seed) {
  core::Config config = {.attributes = {resolved.attributes().begin(), resolved.attributes().end()},
                         .grid = {resolved.grid().values().begin(), resolved.grid().values().end()},
                         .seed = seed};
  CopySettingsToCore(resolved, config);
  for (const v1::FeatureRange& range : resolved.features()) {
    config.features.push_back({range.name(), range.min(), range.max()});
  }
  for (const v1::Bands& bands : resolved.bands()) {
    config.bands.push_back({bands.feature(), {bands.edges().begin(), bands.edges().end()}});
  }
  for (const v1::Rule& rule : resolved.rules()) {
    config.rules.push_back({rule.name(), {}});
    for (const v1::Condition& condition : rule.conditions()) {
      config.rules.back().conditions.push_back(ToCoreCondition(condition));
    }
  }
  for (const v1::FunctionClass& functions : resolved.classes()) {
    config.classes.push_back(ToCoreClass(functions));
  }
  if (resolved.has_ftpl_learner()) config.ftpl = ToCoreFtpl(resolved);
  if (resolved.has_discovery()) {
    const v1::Discovery& discovery = resolved.discovery();
    config.discovery = {discovery.depth(), discovery.interval(), discovery.max_groups()};
  }
  return config;
}

core::GroupLimits ToGroupLimits(const Limits& limits) {
  return {.max_groups = limits.max_groups, .max_values = limits.max_values};
}

}  // namespace calibrant::server
