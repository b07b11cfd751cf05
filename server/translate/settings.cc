#include "server/translate/settings.h"

#include <algorithm>
#include <cstdint>

#include "server/translate/config.h"

namespace calibrant::server {
namespace {

using Api = v1::StreamConfig;

constexpr int64_t kHourSeconds = 3'600;
constexpr int64_t kDaySeconds = 24 * kHourSeconds;
constexpr int64_t kMostDays = 3'650;

absl::Status CheckDuration(const char* field, const google::protobuf::Duration& duration,
                           int32_t least_milliseconds) {
  const bool well_formed = duration.nanos() >= 0 && duration.nanos() < 1'000'000'000;
  if (well_formed && duration.seconds() >= 0 && duration.seconds() <= kMostDays * kDaySeconds &&
      (duration.seconds() > 0 || duration.nanos() >= least_milliseconds * 1'000'000)) {
    return absl::OkStatus();
  }
  return InvalidConfig(field, " must be from ", least_milliseconds, " ms to ", kMostDays,
                       " days, not ", duration.seconds(), " s and ", duration.nanos(), " ns");
}

void FillTreeSampleSize(Api& api) { api.set_tree_sample_size(core::Config().tree_sample_size); }
void FillMode(Api& api) { api.set_mode(Api::MODE_ACTIVE); }

// One field of StreamConfig. Any of the functions may be left out.
struct Setting {
  int field;
  bool can_change = false;
  // Sets the default, if a request has left the field out.
  void (*fill)(Api&) = nullptr;
  // Sets the value that keeps the old behaviour, if a release from before the field stored the
  // configuration. A new field with a default needs it, or such a stream would count as damaged.
  void (*fill_stored)(Api&) = nullptr;
  // For what core::Validate does not check.
  absl::Status (*check)(const Api&) = nullptr;
  void (*to_core)(const Api&, core::Config&) = nullptr;
};

// A field with no row cannot change. Those with a structure of their own, such as the grid, are
// resolved in config.cc and copied in core_config.cc.
constexpr Setting kSettings[] = {
    {.field = Api::kAttributesFieldNumber, .can_change = true},
    {.field = Api::kFeaturesFieldNumber, .can_change = true},
    {.field = Api::kBandsFieldNumber, .can_change = true},
    {.field = Api::kRulesFieldNumber, .can_change = true},
    {.field = Api::kDepthFieldNumber,
     .fill =
         [](Api& api) {
           const uint32_t usual = core::Config().depth;
           const v1::FtplLearner& ftpl = api.ftpl_learner();
           api.set_depth(ftpl.has_conjunction_depth() ? std::min(usual, ftpl.conjunction_depth())
                                                      : usual);
         },
     .to_core = [](const Api& api, core::Config& to) { to.depth = api.depth(); }},
    {.field = Api::kAnchorFieldNumber,
     .fill = [](Api& api) { api.set_anchor(core::Config().anchor); },
     .to_core = [](const Api& api, core::Config& to) { to.anchor = api.anchor(); }},
    {.field = Api::kRecentHalfLifeFieldNumber,
     .fill = [](Api& api) { api.set_recent_half_life(core::Config().recent_half_life); },
     .to_core = [](const Api& api,
                   core::Config& to) { to.recent_half_life = api.recent_half_life(); }},
    {.field = Api::kAuditSampleSizeFieldNumber,
     .fill = [](Api& api) { api.set_audit_sample_size(core::Config().audit_sample_size); },
     .to_core = [](const Api& api,
                   core::Config& to) { to.audit_sample_size = api.audit_sample_size(); }},
    {.field = Api::kOutcomeWindowFieldNumber,
     .can_change = true,
     .fill = [](Api& api) { api.mutable_outcome_window()->set_seconds(7 * kDaySeconds); },
     .check =
         [](const Api& api) { return CheckDuration("outcome_window", api.outcome_window(), 1); }},
    {.field = Api::kExpiryGraceFieldNumber,
     .can_change = true,
     .fill = [](Api& api) { api.mutable_expiry_grace()->set_seconds(kHourSeconds); },
     .check = [](const Api& api) { return CheckDuration("expiry_grace", api.expiry_grace(), 0); }},
    {.field = Api::kDefaultOutcomeFieldNumber,
     .check =
         [](const Api& api) {
           if (api.default_outcome() >= 0 && api.default_outcome() <= 1) return absl::OkStatus();
           return InvalidConfig("default_outcome must be from 0 to 1, not ", api.default_outcome());
         }},
    {.field = Api::kClockFieldNumber,
     .can_change = true,
     .fill = [](Api& api) { api.set_clock(Api::CLOCK_SERVER); }},
    {.field = Api::kLearnWhenFieldNumber,
     .can_change = true,
     .fill = [](Api& api) { api.set_learn_when(Api::LEARN_WHEN_AUTO); },
     .fill_stored =
         [](Api& api) {
           // The two came in the same release.
           api.set_clock(Api::CLOCK_SERVER);
           api.set_learn_when(Api::LEARN_WHEN_ON_ARRIVAL);
         }},
    {.field = Api::kTreesFieldNumber,
     .can_change = true,
     .fill =
         [](Api& api) {
           api.set_trees(api.anchor() && api.features_size() + api.bands_size() > 0);
         },
     .fill_stored = [](Api& api) { api.set_trees(false); },
     .to_core = [](const Api& api, core::Config& to) { to.trees = api.trees(); }},
    {.field = Api::kTreeSampleSizeFieldNumber,
     .can_change = true,
     .fill = FillTreeSampleSize,
     .fill_stored = FillTreeSampleSize,
     .to_core = [](const Api& api,
                   core::Config& to) { to.tree_sample_size = api.tree_sample_size(); }},
    {.field = Api::kModeFieldNumber, .can_change = true, .fill = FillMode, .fill_stored = FillMode},
    {.field = Api::kKeepInputsFieldNumber,
     .can_change = true,
     .fill = [](Api& api) { api.set_keep_inputs(true); },
     .fill_stored = [](Api& api) { api.set_keep_inputs(false); }},
};

const google::protobuf::FieldDescriptor* FieldOf(const Setting& setting) {
  return Api::GetDescriptor()->FindFieldByNumber(setting.field);
}

bool IsLeftOut(const Setting& setting, const Api& api) {
  return !Api::GetReflection()->HasField(api, FieldOf(setting));
}

bool HasUnknownEnumValue(const Setting& setting, const Api& api) {
  const google::protobuf::FieldDescriptor* field = FieldOf(setting);
  if (field->enum_type() == nullptr || field->is_repeated()) return false;
  return field->enum_type()->FindValueByNumber(Api::GetReflection()->GetEnumValue(api, field)) ==
         nullptr;
}

}  // namespace

absl::Status ResolveSettings(v1::StreamConfig& config) {
  for (const Setting& setting : kSettings) {
    if (setting.fill != nullptr && IsLeftOut(setting, config)) setting.fill(config);
    if (HasUnknownEnumValue(setting, config)) {
      return InvalidConfig(FieldOf(setting)->name(), " is unknown");
    }
    if (setting.check != nullptr) CALIBRANT_RETURN_IF_ERROR(setting.check(config));
  }
  return absl::OkStatus();
}

void FillStoredSettings(v1::StreamConfig* stored) {
  for (const Setting& setting : kSettings) {
    if (setting.fill_stored != nullptr && IsLeftOut(setting, *stored)) setting.fill_stored(*stored);
  }
}

bool CanChange(const google::protobuf::FieldDescriptor& field) {
  const auto* setting = std::ranges::find(kSettings, field.number(), &Setting::field);
  return setting != std::end(kSettings) && setting->can_change;
}

void CopySettingsToCore(const v1::StreamConfig& resolved, core::Config& config) {
  for (const Setting& setting : kSettings) {
    if (setting.to_core != nullptr) setting.to_core(resolved, config);
  }
}

}  // namespace calibrant::server
