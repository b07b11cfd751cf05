// A node's data directory: one folder of cache for each partition that it has owned lately.

#ifndef CALIBRANT_SERVER_CLUSTER_CACHE_DIRECTORY_H_
#define CALIBRANT_SERVER_CLUSTER_CACHE_DIRECTORY_H_

#include <chrono>
#include <cstdint>
#include <memory>
#include <set>
#include <string>

#include "absl/status/statusor.h"

namespace calibrant::server {

class CacheDirectory {
 public:
  // Makes the directory if need be, and keeps other processes out of it until destroyed. Refuses
  // one that holds anything but caches, such as a single server's data. An empty path has none.
  static absl::StatusOr<std::unique_ptr<CacheDirectory>> Lock(const std::string& path);
  ~CacheDirectory();

  CacheDirectory(const CacheDirectory&) = delete;
  CacheDirectory& operator=(const CacheDirectory&) = delete;

  std::string PathOf(int32_t partition) const;

  // Removes the caches, other than those `in_use`, that have lain untouched for `age`.
  void RemoveOlderThan(std::chrono::milliseconds age, const std::set<std::string>& in_use) const;

 private:
  explicit CacheDirectory(std::string path) : path_(std::move(path)) {}

  const std::string path_;
  int descriptor_ = -1;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_CACHE_DIRECTORY_H_
