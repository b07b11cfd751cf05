#include "server/cluster/cache_directory.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <filesystem>
#include <system_error>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr std::string_view kCachePrefix = "partition-";

}  // namespace

absl::StatusOr<std::unique_ptr<CacheDirectory>> CacheDirectory::Lock(const std::string& path) {
  std::unique_ptr<CacheDirectory> directory(new CacheDirectory(path));
  if (path.empty()) return directory;
  const auto refuse = [&](const std::string& why) {
    return absl::FailedPreconditionError("the data directory " + path + " " + why);
  };
  std::error_code error;
  if (std::filesystem::create_directories(path, error)) {
    std::filesystem::permissions(path, std::filesystem::perms::owner_all, error);
  }
  directory->descriptor_ = open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (directory->descriptor_ < 0 || access(path.c_str(), W_OK) != 0) {
    return refuse("cannot be used: " +
                  (error ? error.message() : std::generic_category().message(errno)));
  }
  if (flock(directory->descriptor_, LOCK_EX | LOCK_NB) != 0)
    return refuse("is in use by another server");
  for (const auto& entry : std::filesystem::directory_iterator(path, error)) {
    const std::string name = entry.path().filename();
    if (!name.starts_with(kCachePrefix) && !name.starts_with('.') && name != "lost+found") {
      return refuse("holds " + Quoted(name) +
                    ", which is not a cluster's cache; to bring a single server's streams into a "
                    "cluster, export and import them");
    }
  }
  return directory;
}

CacheDirectory::~CacheDirectory() {
  if (descriptor_ >= 0) close(descriptor_);
}

std::string CacheDirectory::PathOf(int32_t partition) const {
  if (path_.empty()) return "";
  return std::filesystem::path(path_) / (std::string(kCachePrefix) + std::to_string(partition));
}

void CacheDirectory::RemoveOlderThan(std::chrono::milliseconds age,
                                     const std::set<std::string>& in_use) const {
  if (path_.empty()) return;
  std::error_code error;
  for (const auto& cache : std::filesystem::directory_iterator(path_, error)) {
    if (!cache.path().filename().string().starts_with(kCachePrefix) ||
        in_use.contains(cache.path()))
      continue;
    auto touched = cache.last_write_time(error);
    for (const auto& file : std::filesystem::directory_iterator(cache, error)) {
      touched = std::max(touched, file.last_write_time(error));
    }
    if (touched + age < std::filesystem::file_time_type::clock::now()) {
      std::filesystem::remove_all(cache, error);
    }
  }
}

}  // namespace calibrant::server
