// Any setting that is a single value, read and shown by way of StreamConfig's descriptor, so that
// a new one needs no code here.

#ifndef CALIBRANT_CLIENT_CLI_COMMANDS_SETTINGS_H_
#define CALIBRANT_CLIENT_CLI_COMMANDS_SETTINGS_H_

#include <chrono>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "calibrant/v1/config.pb.h"

namespace calibrant::cli {

// `name` is the field's, with hyphens or underscores. A duration is such as "7d", and the value of
// an enum such as "on-arrival".
absl::Status SetSetting(const std::string& name, const std::string& value,
                        v1::StreamConfig* config);

// A label, such as "Outcome window", and the value of each setting that `config` has.
std::vector<std::pair<std::string, std::string>> LabelledSettings(const v1::StreamConfig& config);

// "on-arrival" for LEARN_WHEN_ON_ARRIVAL.
std::string WordFor(const google::protobuf::EnumValueDescriptor& value);

google::protobuf::Duration ToProto(std::chrono::milliseconds duration);
std::string DurationText(const google::protobuf::Duration& duration);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_COMMANDS_SETTINGS_H_
