// Backups of a whole server or cluster, in a folder on the caller's machine. The token must be an
// admin's. docs/backup.md has the rules.

#ifndef CALIBRANT_CLIENT_CPP_INCLUDE_CALIBRANT_BACKUP_H_
#define CALIBRANT_CLIENT_CPP_INCLUDE_CALIBRANT_BACKUP_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "calibrant/client.h"

namespace calibrant::client {

// A stream that a backup could not read from the server.
struct BackupGap {
  std::string stream_id;
  std::string cause;
  std::optional<absl::Time> copy_time = {};  // Of the older copy that stands in for it, if any.
};

struct BackupInfo {
  uint32_t number = 0;   // Counts from 1 in each folder.
  absl::Time time = {};  // When it began.
  uint64_t streams = 0;
  uint64_t bytes = 0;  // Of its streams' exports.
  bool held = false;   // It is kept however old it is.
  std::vector<BackupGap> gaps = {};
  std::string damage = {};  // Empty, or why it cannot be restored.
};

struct BackupOptions {
  uint32_t keep = 7;  // How many backups stay, from 1 to 10,000.
};

struct BackupResult {
  BackupInfo backup;
  uint64_t bytes_written = 0;
  std::vector<std::string> warnings = {};
};

// Adds a backup to `folder`, which is new, empty or holds backups, and writes only what changed.
// If some streams are damaged, the backup of the others is stored and DATA_LOSS names them. Any
// other failure leaves the earlier backups as they were.
absl::StatusOr<BackupResult> Backup(const Client& client, const std::string& folder,
                                    const BackupOptions& options = {});

struct RestoreOptions {
  std::optional<uint32_t> backup = {};  // By default the newest.
  // Restores only these, into a server that may have others.
  std::vector<std::string> streams = {};
  // Takes a gap's older copy, and leaves out a stream that has no sound copy.
  bool partial = false;
};

struct RestoreResult {
  BackupInfo backup;
  uint64_t restored = 0;
  uint64_t already_restored = 0;  // By an earlier call that was interrupted.
  std::vector<std::string> warnings = {};
};

// Checks the backup whole, and then creates its streams in a server that has none. After an
// interruption, call it again.
absl::StatusOr<RestoreResult> Restore(const Client& client, const std::string& folder,
                                      const RestoreOptions& options = {});

// Oldest first. Only with `verify` does it read, and so find damage in, the streams' data.
absl::StatusOr<std::vector<BackupInfo>> ListBackups(const std::string& folder, bool verify = false);

}  // namespace calibrant::client

#endif  // CALIBRANT_CLIENT_CPP_INCLUDE_CALIBRANT_BACKUP_H_
