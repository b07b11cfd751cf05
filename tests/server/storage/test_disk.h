// A temporary data directory on a disk that can fill up, fail, and show what a crash would leave.

#ifndef CALIBRANT_TESTS_SERVER_STORAGE_TEST_DISK_H_
#define CALIBRANT_TESTS_SERVER_STORAGE_TEST_DISK_H_

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/storage/rocks_store.h"

namespace calibrant::server {

// The contents of a directory's files, by name.
using DiskImage = std::map<std::string, std::string>;

enum class Crash {
  kKill,         // Everything that was written stays.
  kPowerLoss,    // Only synced bytes stay, in files whose names were synced.
  kTornWrites,   // Power loss, but all names stay, and each file keeps some of its unsynced bytes.
  kLostSectors,  // Likewise, but files keep their sizes, and some unsynced sectors read as zeros.
};

class TestDisk {
 public:
  explicit TestDisk(const DiskImage& image = {});
  ~TestDisk();

  // The default makes write buffers so small that a short test fills many. A store must not
  // outlive its disk.
  absl::StatusOr<std::unique_ptr<Store>> Open(uint64_t memory_bytes = 512 << 10);

  const std::string& path() const { return path_; }

  // What would be left by a crash at this moment. The store goes on unharmed.
  DiskImage After(Crash crash) const;

  // Runs `hook` before each sync of a file or directory takes effect, on the thread that syncs.
  void BeforeEachSync(std::function<void()> hook);

  // Runs `hook` before each write to a write-ahead log: a batch, or a piece of a large one.
  void BeforeEachBatch(std::function<void()> hook);

  // While full, a write stores half of its bytes and fails.
  void SetFull(bool full);
  void SetSyncsFail(bool fail);

 private:
  class FileSystem;

  std::string path_;
  std::shared_ptr<FileSystem> file_system_;
  std::unique_ptr<rocksdb::Env> env_;
};

// The files that are really in a directory.
DiskImage ReadDirectory(const std::string& path);

// Waits for the store's own threads to make `condition` true. False after a minute.
bool Eventually(const std::function<bool()>& condition);

}  // namespace calibrant::server

#endif  // CALIBRANT_TESTS_SERVER_STORAGE_TEST_DISK_H_
