// The outcomes of a file with times that a stream does not learn, and a window that holds them.

#ifndef CALIBRANT_CLIENT_CLI_COMMANDS_LOST_OUTCOMES_H_
#define CALIBRANT_CLIENT_CLI_COMMANDS_LOST_OUTCOMES_H_

#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "calibrant/v1/config.pb.h"
#include "client/cli/file/history.h"
#include "client/cli/screen/finding.h"

namespace calibrant::cli {

inline constexpr char kLateOutcomes[] = "late_outcomes";

// Gives `config` a window if the default one is too short for the file, and says so.
absl::StatusOr<std::optional<Finding>> FitWindow(History* history, v1::StreamConfig* config);

// A finding for each cause. `config` is a stream's, with its window.
absl::StatusOr<std::vector<Finding>> LostOutcomes(History* history, const v1::StreamConfig& config);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_COMMANDS_LOST_OUTCOMES_H_
