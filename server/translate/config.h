// Between the API's stream configuration and core's.

#ifndef CALIBRANT_SERVER_TRANSLATE_CONFIG_H_
#define CALIBRANT_SERVER_TRANSLATE_CONFIG_H_

#include <cstddef>
#include <cstdint>

#include "absl/status/statusor.h"
#include "calibrant/v1/stream.pb.h"
#include "core/config.h"
#include "server/common/limits.h"

namespace calibrant::server {

// A configuration is stored as one record, and travels with every description of its stream.
inline constexpr size_t kMaxConfigBytes = 512 << 10;

absl::Status CheckConfigSize(const v1::StreamConfig& config);

// Validates a configuration and fills in every default but the seed. Resolving the result again
// changes nothing. Errors are refusals that name the field.
absl::StatusOr<v1::StreamConfig> ResolveConfig(const v1::StreamConfig& config,
                                               const Limits& limits);

// Gives a stored configuration the settings that its release did not have, with the values that
// keep its behaviour. These are not today's defaults.
void FillStoredSettings(v1::StreamConfig* stored);

// The resolved configuration after `request`, or why it may not change so.
absl::StatusOr<v1::StreamConfig> UpdatedConfig(const v1::StreamConfig& resolved,
                                               const v1::UpdateStreamRequest& request,
                                               const Limits& limits);

// `seed` stands in for the configuration's own, which is absent where it must stay hidden.
core::Config ToCoreConfig(const v1::StreamConfig& resolved, uint64_t seed);
core::GroupLimits ToGroupLimits(const Limits& limits);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_TRANSLATE_CONFIG_H_
