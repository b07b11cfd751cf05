#include "server/translate/config.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "core/base/grid.h"
#include "google/protobuf/util/message_differencer.h"
#include "server/common/refusal.h"
#include "server/translate/settings.h"

namespace calibrant::server {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

// Checks the length of every text in `message`, and that it has no field from a later release,
// which would be ignored in silence.
absl::Status CheckFields(const Message& message, const std::string& path, const Limits& limits) {
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  if (!reflection.GetUnknownFields(message).empty()) {
    return InvalidConfig(path, " has a field that this release does not know, number ",
                         reflection.GetUnknownFields(message).field(0).number());
  }
  std::vector<const FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);
  for (const FieldDescriptor* field : fields) {
    const bool list = field->is_repeated();
    for (int i = 0; i < (list ? reflection.FieldSize(message, field) : 1); ++i) {
      const auto name = [&] {
        return absl::StrCat(path, ".", field->name(), list ? absl::StrCat("[", i, "]") : "");
      };
      if (field->cpp_type() == FieldDescriptor::CPPTYPE_MESSAGE) {
        CALIBRANT_RETURN_IF_ERROR(CheckFields(list
                                                  ? reflection.GetRepeatedMessage(message, field, i)
                                                  : reflection.GetMessage(message, field),
                                              name(), limits));
      } else if (field->cpp_type() == FieldDescriptor::CPPTYPE_STRING) {
        const std::string text = list ? reflection.GetRepeatedString(message, field, i)
                                      : reflection.GetString(message, field);
        if (text.size() <= limits.max_text_bytes) continue;
        return Refusal(v1::REASON_TEXT_LIMIT,
                       absl::StrCat(name(), " has ", text.size(),
                                    " bytes, and --max-text-bytes is ", limits.max_text_bytes));
      }
    }
  }
  return absl::OkStatus();
}

v1::Grid::Kind DefaultGridKind(const v1::StreamConfig& config) {
  if (!config.grid().values().empty()) return v1::Grid::KIND_CUSTOM;
  // FTPL's limits count the grid's points, so more of them would refuse configurations that fit.
  const bool sized = config.grid().points() != 0 || config.horizon() != 0;
  return sized || config.has_ftpl_learner() ? v1::Grid::KIND_ARCSINE : v1::Grid::KIND_TAPERED;
}

std::vector<double> PointsOfKind(const v1::Grid& grid) {
  if (grid.kind() == v1::Grid::KIND_TAPERED) return core::TaperedGrid();
  if (grid.kind() == v1::Grid::KIND_ARCSINE) return core::ArcsineGrid(grid.points());
  if (grid.kind() == v1::Grid::KIND_UNIFORM) return core::UniformGrid(grid.points());
  return core::LogitGrid(grid.points(), grid.min(), grid.max());
}

absl::Status ResolveGrid(v1::StreamConfig& config) {
  v1::Grid& grid = *config.mutable_grid();
  if (!v1::Grid::Kind_IsValid(grid.kind())) return InvalidConfig("grid.kind is unknown");
  if (grid.kind() == v1::Grid::KIND_UNSPECIFIED) grid.set_kind(DefaultGridKind(config));
  if (grid.kind() != v1::Grid::KIND_LOGIT && (grid.min() != 0 || grid.max() != 0)) {
    return InvalidConfig("grid.min and grid.max are only for a grid.kind of KIND_LOGIT");
  }
  if (grid.kind() == v1::Grid::KIND_LOGIT &&
      !(grid.min() > 0 && grid.min() < grid.max() && grid.max() < 1)) {
    return InvalidConfig("a logit grid needs 0 < grid.min < grid.max < 1, not ", grid.min(),
                         " and ", grid.max());
  }
  if (grid.kind() == v1::Grid::KIND_CUSTOM) {
    if (grid.points() == 0) grid.set_points(grid.values_size());
    if (std::cmp_equal(grid.points(), grid.values_size())) return absl::OkStatus();
    return InvalidConfig("grid.points is ", grid.points(), ", but grid.values has ",
                         grid.values_size());
  }

  if (grid.kind() == v1::Grid::KIND_TAPERED) {
    if (grid.points() == 0) grid.set_points(core::kTaperedGridPoints);
    if (grid.points() != core::kTaperedGridPoints) {
      return InvalidConfig("a tapered grid has ", core::kTaperedGridPoints, " points, not ",
                           grid.points(), ": leave grid.points out, or use another grid.kind");
    }
  }
  if (grid.points() == 0) {
    grid.set_points(config.horizon() == 0 ? core::kDefaultGridPoints
                                          : core::GridPointsForHorizon(config.horizon(), 3));
  }
  if (grid.points() < 2 || grid.points() > core::kMaxGridPoints) {
    return InvalidConfig("grid.points must be from 2 to ", core::kMaxGridPoints, ", not ",
                         grid.points());
  }
  const std::vector<double> values = PointsOfKind(grid);
  if (grid.values().empty()) grid.mutable_values()->Add(values.begin(), values.end());
  // Values resolved before are kept to the bit, even if this release would round them otherwise.
  if (std::ranges::equal(grid.values(), values,
                         [](double a, double b) { return std::abs(a - b) <= 1e-9; })) {
    return absl::OkStatus();
  }
  return InvalidConfig(
      "grid.values are not those of this grid.kind and grid.points: leave them "
      "out, or use KIND_CUSTOM");
}

absl::Status CheckConditions(const v1::StreamConfig& config) {
  for (int i = 0; i < config.rules_size(); ++i) {
    for (int j = 0; j < config.rules(i).conditions_size(); ++j) {
      const v1::Condition& condition = config.rules(i).conditions(j);
      if (condition.has_equals() || condition.has_range() || !condition.one_of().values().empty()) {
        continue;
      }
      return InvalidConfig("rules[", i, "].conditions[", j,
                           "] needs equals, a range, or one_of with at least one value");
    }
  }
  return absl::OkStatus();
}

absl::Status ResolveClasses(v1::StreamConfig& config) {
  for (int i = 0; i < config.classes_size(); ++i) {
    v1::FunctionClass& functions = *config.mutable_classes(i);
    if (functions.kind_case() == v1::FunctionClass::KIND_NOT_SET) {
      return InvalidConfig("classes[", i, "] needs linear, polynomial or lipschitz_convex");
    }
    if (!functions.has_bound()) functions.set_bound(1);
    if (!functions.has_lipschitz_convex()) continue;
    v1::FunctionClass::LipschitzConvex& convex = *functions.mutable_lipschitz_convex();
    if (!convex.has_lipschitz()) convex.set_lipschitz(1);
    const int features = functions.features_size();
    if (!convex.has_pieces()) convex.set_pieces(features == 1 ? 32 : features == 2 ? 16 : 8);
  }
  return absl::OkStatus();
}

absl::Status CheckContextNames(const v1::StreamConfig& config) {
  const v1::FtplLearner& ftpl = config.ftpl_learner();
  const std::set<std::string> attributes(config.attributes().begin(), config.attributes().end());
  for (int i = 0; i < ftpl.transductive().contexts_size(); ++i) {
    for (const auto& [name, value] : ftpl.transductive().contexts(i).attributes()) {
      if (attributes.contains(name)) continue;
      return InvalidConfig("ftpl_learner.transductive.contexts[", i, "] names ", Quoted(name),
                           ", which is not in attributes");
    }
  }
  std::set<std::string> without_domain = attributes;
  for (const auto& domain : ftpl.small_separator().domains()) {
    if (without_domain.erase(domain.attribute()) > 0) continue;
    return InvalidConfig(
        "ftpl_learner.small_separator.domains names ", Quoted(domain.attribute()),
        attributes.contains(domain.attribute()) ? " twice" : ", which is not in attributes");
  }
  if (!ftpl.has_small_separator() || without_domain.empty()) return absl::OkStatus();
  return InvalidConfig("ftpl_learner.small_separator.domains lacks ",
                       Quoted(*without_domain.begin()));
}

// Comes after all else is resolved, since the size of the search decides how often it can run.
absl::Status ResolveFtpl(v1::StreamConfig& config) {
  const core::FtplConfig defaults;
  v1::FtplLearner& ftpl = *config.mutable_ftpl_learner();
  if (!v1::FtplLearner::Oracle_IsValid(ftpl.oracle())) {
    return InvalidConfig("ftpl_learner.oracle is unknown");
  }
  // Each context has a value for every attribute, so their product must be bounded first.
  if (config.attributes().size() > static_cast<int>(core::kMaxNames) ||
      int64_t{ftpl.transductive().contexts_size()} * config.attributes_size() > (1 << 20)) {
    return InvalidConfig("ftpl_learner has too many attributes or transductive.contexts");
  }
  CALIBRANT_RETURN_IF_ERROR(CheckContextNames(config));
  if (ftpl.oracle() == v1::FtplLearner::ORACLE_UNSPECIFIED) {
    ftpl.set_oracle(v1::FtplLearner::ORACLE_BRANCH_AND_BOUND);
  }
  if (!ftpl.has_conjunction_depth()) ftpl.set_conjunction_depth(defaults.depth);
  if (!ftpl.has_leaders()) {
    ftpl.set_leaders(config.horizon() == 0 ? defaults.leaders
                                           : core::LeadersForHorizon(config.horizon()));
  }
  if (!ftpl.has_max_contexts()) {
    ftpl.set_max_contexts(
        std::max<uint32_t>(defaults.max_contexts, ftpl.transductive().contexts_size()));
  }
  if (!ftpl.has_oracle_interval()) {
    ftpl.set_oracle_interval(core::LeastOracleInterval(ToCoreConfig(config, 0)));
  }
  return absl::OkStatus();
}

void ResolveDiscovery(v1::StreamConfig& config) {
  const core::DiscoveryConfig usual;
  v1::Discovery& discovery = *config.mutable_discovery();
  if (!discovery.has_depth()) discovery.set_depth(std::max(usual.depth, config.depth() + 1));
  if (!discovery.has_interval()) discovery.set_interval(usual.interval);
  if (!discovery.has_max_groups()) discovery.set_max_groups(usual.max_groups);
}

absl::Status CheckGroupLimits(const core::Config& config, const Limits& limits) {
  const auto active = static_cast<uint64_t>(core::MostActiveGroups(config));
  if (active > limits.max_active_groups) {
    return Refusal(
        v1::REASON_GROUP_LIMIT,
        absl::StrCat("one event could fall in ", active, " groups, and --max-active-groups is ",
                     limits.max_active_groups, ": lower depth, or name fewer attributes"));
  }
  const auto declared = static_cast<uint64_t>(core::DeclaredGroups(config));
  if (declared <= limits.max_groups) return absl::OkStatus();
  return Refusal(v1::REASON_GROUP_LIMIT,
                 absl::StrCat("the configuration declares ", declared,
                              " groups, and --max-groups is ", limits.max_groups));
}

// The fields that an update takes from its configuration.
absl::StatusOr<std::vector<const FieldDescriptor*>> UpdatedFields(
    const v1::UpdateStreamRequest& request) {
  std::vector<const FieldDescriptor*> fields;
  if (request.update_mask().paths().empty()) {
    v1::StreamConfig::GetReflection()->ListFields(request.config(), &fields);
  }
  for (const std::string& path : request.update_mask().paths()) {
    const FieldDescriptor* field = v1::StreamConfig::GetDescriptor()->FindFieldByName(path);
    if (field == nullptr) {
      return Refusal(v1::REASON_INVALID_VALUE,
                     absl::StrCat("update_mask has ", Quoted(path),
                                  ", which is not a top-level field of StreamConfig"));
    }
    if (std::ranges::count(fields, field) == 0) fields.push_back(field);
  }
  return fields;
}

}  // namespace

absl::Status CheckConfigSize(const v1::StreamConfig& config) {
  if (config.ByteSizeLong() <= kMaxConfigBytes) return absl::OkStatus();
  return InvalidConfig("the configuration has ", config.ByteSizeLong(), " bytes, and the most is ",
                       kMaxConfigBytes);
}

absl::StatusOr<v1::StreamConfig> ResolveConfig(const v1::StreamConfig& config,
                                               const Limits& limits) {
  CALIBRANT_RETURN_IF_ERROR(CheckConfigSize(config));
  CALIBRANT_RETURN_IF_ERROR(CheckFields(config, "config", limits));
  CALIBRANT_RETURN_IF_ERROR(CheckConditions(config));
  v1::StreamConfig resolved = config;
  CALIBRANT_RETURN_IF_ERROR(ResolveSettings(resolved));
  if (!resolved.has_ftpl_learner()) resolved.mutable_finite_learner();
  if (resolved.has_discovery()) ResolveDiscovery(resolved);
  CALIBRANT_RETURN_IF_ERROR(ResolveGrid(resolved));
  CALIBRANT_RETURN_IF_ERROR(ResolveClasses(resolved));
  if (resolved.has_ftpl_learner()) CALIBRANT_RETURN_IF_ERROR(ResolveFtpl(resolved));
  CALIBRANT_RETURN_IF_ERROR(CheckConfigSize(resolved));

  const core::Config core_config = ToCoreConfig(resolved, 0);
  if (const absl::Status status = core::Validate(core_config); !status.ok()) {
    return InvalidConfig(status.message());
  }
  CALIBRANT_RETURN_IF_ERROR(CheckGroupLimits(core_config, limits));
  return resolved;
}

absl::StatusOr<v1::StreamConfig> UpdatedConfig(const v1::StreamConfig& resolved,
                                               const v1::UpdateStreamRequest& request,
                                               const Limits& limits) {
  CALIBRANT_RETURN_IF_ERROR(CheckConfigSize(request.config()));
  CALIBRANT_RETURN_IF_ERROR(CheckFields(request.config(), "config", limits));
  const auto fields = UpdatedFields(request);
  if (!fields.ok()) return fields.status();
  v1::StreamConfig changed = resolved;
  v1::StreamConfig given = request.config();
  v1::StreamConfig::GetReflection()->SwapFields(&changed, &given, *fields);
  absl::StatusOr<v1::StreamConfig> updated = ResolveConfig(changed, limits);
  if (!updated.ok()) return updated;

  for (const FieldDescriptor* field : *fields) {
    // The comparison takes an absent field for its zero, and a default outcome of 0 is not none.
    const auto* reflection = v1::StreamConfig::GetReflection();
    const bool same = (field->is_repeated() || reflection->HasField(resolved, field) ==
                                                   reflection->HasField(*updated, field)) &&
                      google::protobuf::util::MessageDifferencer().CompareWithFields(
                          resolved, *updated, {field}, {field});
    if (same || CanChange(*field)) continue;
    return Refusal(v1::REASON_IMMUTABLE_SETTING,
                   absl::StrCat(field->name(),
                                " cannot change, since what the stream has learned "
                                "rests on it: create a new stream"));
  }
  const absl::Status extension =
      core::ValidateExtension(ToCoreConfig(resolved, 0), ToCoreConfig(*updated, 0));
  if (!extension.ok()) return Refusal(v1::REASON_IMMUTABLE_SETTING, MessageOf(extension));
  return updated;
}

}  // namespace calibrant::server
