// A pack is a file of chunks, one after another. It never changes once it has its name.

#ifndef CALIBRANT_CLIENT_CPP_BACKUP_PACKS_H_
#define CALIBRANT_CLIENT_CPP_BACKUP_PACKS_H_

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "client/cpp/backup/folder.h"
#include "client/cpp/files.h"

namespace calibrant::client::backup {

class PackWriter {
 public:
  PackWriter(const Folder& folder, uint32_t number) : folder_(folder), pack_(FirstPackOf(number)) {}

  absl::StatusOr<Chunk> Add(std::string_view bytes, uint64_t checksum);
  // Puts all that was added on the disk.
  absl::Status Flush();

  uint64_t bytes_written() const { return bytes_written_; }

 private:
  const Folder& folder_;
  uint64_t pack_;
  std::unique_ptr<PendingFile> file_;
  uint32_t offset_ = 0;
  uint64_t bytes_written_ = 0;
};

class PackReader {
 public:
  explicit PackReader(const Folder& folder) : folder_(folder) {}
  PackReader(const PackReader&) = delete;
  PackReader& operator=(const PackReader&) = delete;
  ~PackReader();

  // The chunk's bytes, checked, which last until the next call.
  absl::StatusOr<std::string_view> Read(const Chunk& chunk);
  // Reads and checks every chunk of a stream in the backup `number`.
  absl::Status Verify(uint32_t number, const Entry& entry);

 private:
  const Folder& folder_;
  uint64_t pack_ = 0;
  int descriptor_ = -1;
  std::string bytes_;
};

}  // namespace calibrant::client::backup

#endif  // CALIBRANT_CLIENT_CPP_BACKUP_PACKS_H_
