// The subcommands that back up and restore a whole server.

#ifndef CALIBRANT_CLIENT_CLI_COMMANDS_BACKUP_H_
#define CALIBRANT_CLIENT_CLI_COMMANDS_BACKUP_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "client/cli/commands/commands.h"

namespace calibrant::cli {

struct BackupFlags {
  std::string folder;
  std::optional<uint32_t> keep;
  std::string metrics_file;
  bool verify = false;
  std::optional<uint32_t> number;
  std::vector<std::string> streams;
  bool partial = false;
};

absl::Status RunBackup(const CommonFlags& common, const BackupFlags& flags);
absl::Status RunBackups(const CommonFlags& common, const BackupFlags& flags);
absl::Status RunRestore(const CommonFlags& common, const BackupFlags& flags);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_COMMANDS_BACKUP_H_
