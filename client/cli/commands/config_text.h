// The lists and nested settings of a configuration, as text for a terminal.

#ifndef CALIBRANT_CLIENT_CLI_COMMANDS_CONFIG_TEXT_H_
#define CALIBRANT_CLIENT_CLI_COMMANDS_CONFIG_TEXT_H_

#include <string>
#include <vector>

#include "calibrant/v1/config.pb.h"

namespace calibrant::cli {

// Rows of a label and a value, for all that a list of names leaves out.
std::vector<std::vector<std::string>> DetailsOf(const v1::StreamConfig& config);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_COMMANDS_CONFIG_TEXT_H_
