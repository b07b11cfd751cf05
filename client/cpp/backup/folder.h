// The files in a folder of backups, and its locks.

#ifndef CALIBRANT_CLIENT_CPP_BACKUP_FOLDER_H_
#define CALIBRANT_CLIENT_CPP_BACKUP_FOLDER_H_

#include <cstdint>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "calibrant/backup.h"
#include "client/cpp/backup/manifest.h"

namespace calibrant::client::backup {

// Backups hold event ids, attribute values and seeds.
inline constexpr unsigned kPrivateFile = 0600;

class Folder {
 public:
  // Creates it if need be. There is one writer at a time, and a second is refused.
  static absl::StatusOr<std::unique_ptr<Folder>> OpenToWrite(const std::string& path);
  // Needs no right to write. Nothing is removed while a reader has it open.
  static absl::StatusOr<std::unique_ptr<Folder>> OpenToRead(const std::string& path);

  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;
  ~Folder();

  // Oldest first. The newest is among them even if its manifest has been lost.
  const std::vector<uint32_t>& numbers() const { return numbers_; }
  absl::StatusOr<uint32_t> NextNumber() const;

  std::string ManifestPath(uint32_t number) const;
  std::string HoldPath(uint32_t number) const;
  std::string PackPath(uint64_t pack) const;

  absl::StatusOr<Manifest> Read(uint32_t number) const;
  absl::StatusOr<std::vector<Chunk>> Chunks(uint32_t number, const Entry& entry) const;
  bool IsHeld(uint32_t number) const;
  BackupInfo Describe(uint32_t number, const Manifest& manifest) const;

  absl::Status Hold(uint32_t number) const;
  // To be called once the manifest is in place.
  absl::Status NoteNewest(uint32_t number);

  // Removes all backups but the newest `keep` sound ones, the newest with no gap and those that are
  // held, and then the files that no backup needs. While there is a reader it does nothing.
  absl::Status Prune(uint32_t keep);
  // Removes only the files that no backup needs, and only if every manifest is sound.
  void Tidy();

 private:
  explicit Folder(std::string path);

  absl::Status Claim();
  absl::Status FindNumbers();
  absl::Status RemoveAllBut(const std::vector<uint32_t>& numbers, const std::set<uint64_t>& packs);

  std::string path_;
  int lock_ = -1;
  std::vector<uint32_t> numbers_;
};

// Packs are named by the backup that wrote them, so that no two backups use one name.
inline uint64_t FirstPackOf(uint32_t number) { return uint64_t{number} << 32; }

inline int64_t CreateTimeOf(const v1::Stream& stream) {
  return absl::ToUnixMicros(absl::FromUnixSeconds(stream.create_time().seconds()) +
                            absl::Nanoseconds(stream.create_time().nanos()));
}

}  // namespace calibrant::client::backup

#endif  // CALIBRANT_CLIENT_CPP_BACKUP_FOLDER_H_
