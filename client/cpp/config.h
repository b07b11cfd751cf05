// Questions about a stream's configuration.

#ifndef CALIBRANT_CLIENT_CPP_CONFIG_H_
#define CALIBRANT_CLIENT_CPP_CONFIG_H_

#include <string>

#include "calibrant/v1/config.pb.h"

namespace calibrant::client {

// Whether the feature is declared with no range.
bool IsNameAlone(const v1::FeatureRange& feature);

// Whether `config` has the feature in `features` or in `bands`.
bool HasFeature(const v1::StreamConfig& config, const std::string& name);

// The first setting of `wanted` that `stored` lacks, or an empty name.
std::string MissingSetting(const v1::StreamConfig& wanted, v1::StreamConfig stored);

}  // namespace calibrant::client

#endif  // CALIBRANT_CLIENT_CPP_CONFIG_H_
