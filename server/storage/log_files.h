// The file system as RocksDB is to see it, where its write-ahead logs and its manifest are
// concerned.
//
// - Each log is synced before the next is begun. Otherwise power loss could take the end of one and
//   leave the start of the next, and RocksDB would replay across the hole.
// - How far each is synced is marked in a file, by which the next start tells what a crash may have
//   taken from what it may not.
// - One that is not whole can be read as other bytes, so that it need not be changed.

#ifndef CALIBRANT_SERVER_STORAGE_LOG_FILES_H_
#define CALIBRANT_SERVER_STORAGE_LOG_FILES_H_

#include <array>
#include <atomic>
#include <compare>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "rocksdb/file_system.h"

namespace calibrant::server {

inline constexpr char kSyncMarkFile[] = "SYNCED";

// The number in the name of a write-ahead log or a manifest. Nothing for any other file.
std::optional<uint64_t> LogNumber(std::string_view path);
std::optional<uint64_t> ManifestNumber(std::string_view path);

// It is written after a sync and before that is acknowledged, so it never claims too much. It is
// itself synced only now and then, so after power loss it may claim too little.
struct SyncedExtent {
  struct Place {
    uint64_t file = 0;
    uint64_t bytes = 0;  // Up to the end of a record, though a sync may cover a part of the next.

    friend auto operator<=>(const Place&, const Place&) = default;
  };

  // Nothing unless the bytes are a sound mark.
  static std::optional<SyncedExtent> Parse(std::string_view bytes);
  std::string Serialize() const;

  uint64_t first_log = 0;  // All that earlier ones held is in tables.
  Place log;
  Place manifest;
  // The oldest logs from `first_log` on that a later one has followed, and then zeros.
  std::array<Place, 16> closed_logs{};
};

// Every method is thread-safe.
class LogFiles final : public rocksdb::FileSystemWrapper {
 public:
  using FileSystemWrapper::FileSystemWrapper;

  // The next reader of `path` gets `bytes`, as do later ones until BeginMarking.
  void Substitute(const std::string& path, std::string bytes);

  // Once the database is open, and before it is written to.
  rocksdb::IOStatus BeginMarking(const std::string& path);
  // After the log has been synced, and its name too.
  void MarkSyncedLog();
  void SyncMark();

  const char* Name() const override { return "LogFiles"; }
  rocksdb::IOStatus NewWritableFile(const std::string& name, const rocksdb::FileOptions& options,
                                    std::unique_ptr<rocksdb::FSWritableFile>* file,
                                    rocksdb::IODebugContext* debug) override;
  rocksdb::IOStatus NewSequentialFile(const std::string& name, const rocksdb::FileOptions& options,
                                      std::unique_ptr<rocksdb::FSSequentialFile>* file,
                                      rocksdb::IODebugContext* debug) override;
  // A log goes only when the mark on the disk no longer asks for it.
  rocksdb::IOStatus DeleteFile(const std::string& name, const rocksdb::IOOptions& options,
                               rocksdb::IODebugContext* debug) override;

 private:
  class CountedFile;

  // Syncs the current log and its name, and marks it. Needs `switch_mutex_`.
  rocksdb::IOStatus CloseLog(const rocksdb::FileOptions& options);
  void NoteSync(bool of_log, SyncedExtent::Place place);
  rocksdb::IOStatus WriteMark();  // Needs `mutex_`.

  std::mutex switch_mutex_;
  std::string current_log_;
  std::shared_ptr<const std::atomic<uint64_t>> current_log_bytes_;

  std::mutex mutex_;
  std::map<std::string, std::shared_ptr<const std::string>> substitutes_;
  SyncedExtent mark_;
  SyncedExtent::Place synced_log_;
  std::vector<SyncedExtent::Place> closed_logs_;
  std::unique_ptr<rocksdb::FSRandomRWFile> mark_file_;
  bool mark_changed_ = false;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_LOG_FILES_H_
