#include "client/cpp/files.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <mutex>
#include <random>
#include <set>
#include <system_error>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"

namespace calibrant::client {
namespace {

struct Temporaries {
  std::mutex mutex;
  std::set<std::string> paths;
};

Temporaries& LiveTemporaries() {
  static auto* const temporaries = new Temporaries;
  return *temporaries;
}

}  // namespace

absl::Status FileError(const std::string& verb, const std::string& path) {
  const int error = errno;
  const bool wrong_path = error == ENOENT || error == ENOTDIR || error == EISDIR || error == EACCES;
  return {wrong_path ? absl::StatusCode::kInvalidArgument : absl::StatusCode::kUnknown,
          absl::StrCat("cannot ", verb, " ", path, ": ", std::generic_category().message(error))};
}

std::string TemporaryFolder() {
  const char* folder = std::getenv("TMPDIR");
  return folder != nullptr && *folder != 0 ? folder : "/tmp";
}

int OpenToRead(const std::string& path) {
  return path == "/dev/stdin" ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                              : open(path.c_str(), O_RDONLY | O_CLOEXEC);
}

absl::StatusOr<std::string> ReadFile(const std::string& path) {
  const int descriptor = OpenToRead(path);
  if (descriptor < 0) return FileError("read", path);
  const absl::Cleanup closer = [descriptor] { close(descriptor); };
  std::string text;
  std::array<char, 16384> buffer;
  while (const ssize_t size = read(descriptor, buffer.data(), buffer.size())) {
    if (size < 0 && errno != EINTR) return FileError("read", path);
    if (size > 0) text.append(buffer.data(), size);
  }
  return text;
}

absl::StatusOr<std::unique_ptr<PendingFile>> PendingFile::Create(const std::string& path,
                                                                 unsigned mode) {
  std::unique_ptr<PendingFile> file(new PendingFile);
  file->path_ = path;
  struct stat old = {};
  const bool exists = stat(path.c_str(), &old) == 0;
  if (path == "/dev/stdout") {
    file->descriptor_ = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
  } else if (path.empty() || (exists && !S_ISREG(old.st_mode))) {
    file->descriptor_ = open(path.c_str(), O_WRONLY | O_CLOEXEC);
  } else {
    std::error_code error;
    std::filesystem::path target = std::filesystem::weakly_canonical(path, error);
    if (error) target = path;
    file->target_ = target;
    std::random_device random;
    const std::string temporary = target.replace_filename(
        absl::StrCat(".calibrant-", absl::Hex(random()), absl::Hex(random()), ".part"));
    const std::scoped_lock lock(LiveTemporaries().mutex);
    file->descriptor_ = open(temporary.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                             exists ? old.st_mode & 0777 : mode);
    if (file->descriptor_ >= 0) {
      file->temporary_ = temporary;
      LiveTemporaries().paths.insert(temporary);
    }
  }
  if (file->descriptor_ < 0) return FileError("write", path);
  return file;
}

void PendingFile::AbandonAll() {
  // Never unlocked, so that no other thread makes a new file before the process ends.
  LiveTemporaries().mutex.lock();
  for (const std::string& path : LiveTemporaries().paths) unlink(path.c_str());
}

PendingFile::~PendingFile() {
  if (descriptor_ >= 0) close(descriptor_);
  if (direct()) return;
  const std::scoped_lock lock(LiveTemporaries().mutex);
  if (LiveTemporaries().paths.erase(temporary_) > 0) unlink(temporary_.c_str());
}

absl::Status PendingFile::Write(std::string_view data) {
  while (!data.empty()) {
    const ssize_t size = write(descriptor_, data.data(), data.size());
    if (size < 0 && errno != EINTR) return FileError("write", path_);
    if (size > 0) data.remove_prefix(size);
  }
  return absl::OkStatus();
}

absl::Status PendingFile::Commit() {
  if (direct()) return absl::OkStatus();
  if (fsync(descriptor_) != 0) return FileError("write", path_);
  {
    const std::scoped_lock lock(LiveTemporaries().mutex);
    if (rename(temporary_.c_str(), target_.c_str()) != 0) return FileError("write", path_);
    LiveTemporaries().paths.erase(temporary_);
  }
  // Makes the new name survive power loss, on the file systems that can sync a folder.
  const std::filesystem::path folder = std::filesystem::path(target_).replace_filename(".");
  if (const int descriptor = open(folder.c_str(), O_RDONLY | O_CLOEXEC); descriptor >= 0) {
    fsync(descriptor);
    close(descriptor);
  }
  return absl::OkStatus();
}

}  // namespace calibrant::client
