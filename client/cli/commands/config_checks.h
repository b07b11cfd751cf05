// What a server accepts in a configuration, though its author can hardly have meant it. Each
// function gives a sentence for each place.

#ifndef CALIBRANT_CLIENT_CLI_COMMANDS_CONFIG_CHECKS_H_
#define CALIBRANT_CLIENT_CLI_COMMANDS_CONFIG_CHECKS_H_

#include <string>
#include <vector>

#include "calibrant/v1/config.pb.h"

namespace calibrant::cli {

// What Protobuf drops from a configuration's JSON: a null in a list, and a key that comes again.
std::vector<std::string> DroppedFromJson(const std::string& text);

// Names that differ from others only in case or spacing, and values that no
// client would send.
std::vector<std::string> OddNames(const v1::StreamConfig& config);

// Names in `change` that differ in that way from those that the stream has.
std::vector<std::string> NamesLikeStored(const v1::StreamConfig& change,
                                         const v1::StreamConfig& stored);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_COMMANDS_CONFIG_CHECKS_H_
