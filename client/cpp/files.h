// Files for exports and for the command line's output.

#ifndef CALIBRANT_CLIENT_CPP_FILES_H_
#define CALIBRANT_CLIENT_CPP_FILES_H_

#include <memory>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace calibrant::client {

// The error in errno, such as "cannot read x.csv: No such file or directory" for `verb` "read".
absl::Status FileError(const std::string& verb, const std::string& path);

// A descriptor, or -1 with errno set. /dev/stdin is taken as it is, since a socket cannot be
// opened.
int OpenToRead(const std::string& path);

absl::StatusOr<std::string> ReadFile(const std::string& path);

// $TMPDIR, or else /tmp.
std::string TemporaryFolder();

// A file that appears under its name, whole, only when it is committed. A pipe or a device cannot
// be replaced, so it is written directly.
class PendingFile {
 public:
  // A new file gets `mode`, less the umask. One that is replaced keeps its own.
  static absl::StatusOr<std::unique_ptr<PendingFile>> Create(const std::string& path,
                                                             unsigned mode = 0666);

  // Removes every uncommitted file of the process, which must be about to end on a signal.
  static void AbandonAll();

  PendingFile(const PendingFile&) = delete;
  PendingFile& operator=(const PendingFile&) = delete;
  ~PendingFile();

  absl::Status Write(std::string_view data);
  absl::Status Commit();

  bool direct() const { return temporary_.empty(); }
  int descriptor() const { return descriptor_; }
  const std::string& path() const { return path_; }

 private:
  PendingFile() = default;

  std::string path_;
  std::string target_;  // `path_` with its links followed.
  std::string temporary_;
  int descriptor_ = -1;
};

}  // namespace calibrant::client

#endif  // CALIBRANT_CLIENT_CPP_FILES_H_
