#include "server/guard/reloadable.h"

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>

#include "absl/strings/str_cat.h"

namespace calibrant::server {
namespace {

absl::StatusOr<std::string> ReadWholeFile(const std::string& path) {
  constexpr uintmax_t kLargestFile = 4 << 20;
  const auto failure = [&](const std::string& cause) {
    return absl::FailedPreconditionError(absl::StrCat("cannot read ", path, ": ", cause));
  };
  std::error_code error;
  // Opening a pipe could block for ever, and it cannot be read twice.
  if (!std::filesystem::is_regular_file(path, error)) {
    return failure(error ? error.message() : "it is not a regular file");
  }
  const uintmax_t size = std::filesystem::file_size(path, error);
  if (error) return failure(error.message());
  if (size > kLargestFile) return failure("it is larger than 4 MiB");
  std::ifstream file(path, std::ios::binary);
  if (!file) return failure(std::strerror(errno));
  std::string contents(size, '\0');
  if (!file.read(contents.data(), static_cast<std::streamsize>(size))) {
    return failure("it changed while it was read");
  }
  return contents;
}

}  // namespace

absl::StatusOr<std::vector<std::string>> ReadFiles(const std::vector<std::string>& paths) {
  std::vector<std::string> contents;
  for (const std::string& path : paths) {
    absl::StatusOr<std::string> content = ReadWholeFile(path);
    if (!content.ok()) return content.status();
    contents.push_back(*std::move(content));
  }
  return contents;
}

}  // namespace calibrant::server
