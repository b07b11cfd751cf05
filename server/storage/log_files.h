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

#include <compare>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>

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
    uint64_t bytes = 0;

    friend auto operator<=>(const Place&, const Place&) = default;
  };

  // Nothing unless the bytes are a sound mark.
  static std::optional<SyncedExtent> Parse(std::string_view bytes);
  std::string Serialize() const;

  uint64_t first_log = 0;  // Of this opening. All that earlier ones held is in tables.
  Place log;
  Place manifest;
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

 private:
  class CountedFile;

  void NoteSync(bool of_log, SyncedExtent::Place place);
  rocksdb::IOStatus WriteMark();  // Needs `mutex_`.

  std::mutex switch_mutex_;
  std::string current_log_;

  std::mutex mutex_;
  std::map<std::string, std::shared_ptr<const std::string>> substitutes_;
  SyncedExtent mark_;
  SyncedExtent::Place synced_log_;
  std::unique_ptr<rocksdb::FSRandomRWFile> mark_file_;
  bool mark_changed_ = false;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_LOG_FILES_H_
