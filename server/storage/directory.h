// A data directory as files: its lock, its format marker, and the checks made before RocksDB may
// touch it.

#ifndef CALIBRANT_SERVER_STORAGE_DIRECTORY_H_
#define CALIBRANT_SERVER_STORAGE_DIRECTORY_H_

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "rocksdb/env.h"

namespace calibrant::server {

inline constexpr char kMarkerFile[] = "FORMAT";

class DataDirectory {
 public:
  // Makes the directory if need be, and keeps other processes out of it until destroyed.
  static absl::StatusOr<std::unique_ptr<DataDirectory>> Lock(std::string path, rocksdb::Env* env);
  ~DataDirectory();

  DataDirectory(const DataDirectory&) = delete;
  DataDirectory& operator=(const DataDirectory&) = delete;

  // Whether it holds a database. Refuses other files and a newer format. Only reads.
  absl::StatusOr<bool> Inspect() const;

  // The format that the marker names, if this release can read it.
  absl::StatusOr<uint32_t> ReadMarker() const;

  // Of its files, sorted.
  absl::StatusOr<std::vector<std::string>> Names() const;
  std::string File(std::string_view name) const;
  absl::Status SyncNames() const;

  // A new database is made between these two. If a crash parts them, the next start begins again.
  absl::Status BeginCreation() const;
  absl::Status FinishCreation() const;

  // Marks a database of an older format as being of this one, which reads all its records. It must
  // come before the first write, so that an older release refuses what it could not read.
  absl::Status Migrate() const;

  // Whether the disk takes writes, and has room to turn the logs into tables as opening does.
  absl::Status CheckRoom() const;

  // The size of the file system.
  uint64_t Capacity() const;

  // The size of the files whose names end in `suffix`.
  uint64_t Bytes(std::string_view suffix = "") const;

  // The refusal for what RocksDB reports while we try `action`, such as "write to".
  absl::Status Explain(std::string_view action, const rocksdb::Status& status) const;
  absl::Status Damaged(const std::string& detail) const;

  const std::string& path() const { return path_; }
  rocksdb::Env* env() const { return env_; }

 private:
  DataDirectory(std::string path, rocksdb::Env* env);

  absl::Status WriteUnfinishedMarker() const;

  const std::string path_;
  rocksdb::Env* const env_;
  int descriptor_ = -1;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_DIRECTORY_H_
