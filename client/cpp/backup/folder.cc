#include "client/cpp/backup/folder.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <charconv>
#include <filesystem>
#include <fstream>
#include <ranges>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "client/cpp/files.h"
#include "client/cpp/status.h"

namespace calibrant::client::backup {
namespace {

namespace fs = std::filesystem;

constexpr char kLockFile[] = "/calibrant-backups.lock";
constexpr char kNewestFile[] = "/newest";
constexpr char kManifestFolder[] = "/backups";
constexpr char kPackFolder[] = "/packs";
constexpr uint32_t kLargestNumber = 999'999'999;

// The bytes of the lock file that stand for the two locks.
constexpr off_t kWriterByte = 0;
constexpr off_t kReaderByte = 1;

bool LockByte(int descriptor, off_t byte, int type, int command = F_OFD_SETLK) {
  struct flock lock = {};
  lock.l_type = static_cast<int16_t>(type);
  lock.l_start = byte;
  lock.l_len = 1;
  while (fcntl(descriptor, command, &lock) != 0) {
    if (errno != EINTR) return false;
  }
  return true;
}

// A folder that does not exist has none.
absl::StatusOr<std::vector<std::string>> NamesIn(const std::string& folder) {
  std::vector<std::string> names;
  std::error_code error;
  for (fs::directory_iterator at(folder, error); !error && at != fs::directory_iterator();
       at.increment(error)) {
    names.push_back(at->path().filename());
  }
  if (!error || error == std::errc::no_such_file_or_directory) return names;
  errno = error.value();
  return FileError("read", folder);
}

// Some file systems cannot sync a folder, and need not.
absl::Status SyncFolder(const std::string& folder) {
  const int descriptor = open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor < 0) return errno == EACCES ? absl::OkStatus() : FileError("read", folder);
  absl::Status status =
      fsync(descriptor) == 0 || errno == EINVAL ? absl::OkStatus() : FileError("write", folder);
  close(descriptor);
  return status;
}

absl::Status MakeFolder(const fs::path& folder) {
  std::error_code ignored;
  if (folder.empty() || fs::exists(folder, ignored)) return absl::OkStatus();
  CALIBRANT_TRY(MakeFolder(folder.parent_path()));
  if (mkdir(folder.c_str(), 0700) != 0 && errno != EEXIST) return FileError("create", folder);
  return SyncFolder(folder / "..");
}

absl::Status WriteWhole(const std::string& path, const std::string& text) {
  CALIBRANT_LET(file, PendingFile::Create(path, kPrivateFile));
  CALIBRANT_TRY(file->Write(text));
  return file->Commit();
}

absl::Status RemoveFile(const std::string& path) {
  return unlink(path.c_str()) == 0 || errno == ENOENT ? absl::OkStatus()
                                                      : FileError("remove", path);
}

// The number that `text` begins with, or 0.
uint64_t LeadingNumber(const std::string& text, int base) {
  uint64_t number = 0;
  std::from_chars(text.data(), text.data() + text.size(), number, base);
  return number;
}

}  // namespace

Folder::Folder(std::string path) : path_(std::move(path)) {}

Folder::~Folder() {
  if (lock_ >= 0) close(lock_);
}

absl::StatusOr<std::unique_ptr<Folder>> Folder::OpenToWrite(const std::string& path) {
  if (path.empty()) return absl::InvalidArgumentError("the folder's name is empty");
  std::unique_ptr<Folder> folder(new Folder(path));
  CALIBRANT_TRY(folder->Claim());
  CALIBRANT_TRY(MakeFolder(path + kManifestFolder));
  CALIBRANT_TRY(MakeFolder(path + kPackFolder));
  CALIBRANT_TRY(folder->FindNumbers());
  return folder;
}

absl::StatusOr<std::unique_ptr<Folder>> Folder::OpenToRead(const std::string& path) {
  if (access(path.c_str(), F_OK) != 0) return FileError("read", path);
  std::unique_ptr<Folder> folder(new Folder(path));
  // A copy may lack the file, or be where locks do not work. Every read is checked all the same.
  folder->lock_ = open((path + kLockFile).c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC);
  if (folder->lock_ >= 0) LockByte(folder->lock_, kReaderByte, F_RDLCK, F_OFD_SETLKW);
  CALIBRANT_TRY(folder->FindNumbers());
  if (folder->numbers_.empty()) {
    return absl::InvalidArgumentError(path + " holds no finished backup");
  }
  return folder;
}

absl::Status Folder::Claim() {
  CALIBRANT_TRY(MakeFolder(path_));
  const std::string lock = path_ + kLockFile;
  CALIBRANT_LET(names, NamesIn(path_));
  std::erase_if(names,
                [](const std::string& name) { return name[0] == '.' || name == "lost+found"; });
  if (!names.empty() && access(lock.c_str(), F_OK) != 0) {
    // A copy of a folder of backups may have left out its empty lock file.
    CALIBRANT_TRY(FindNumbers());
    if (numbers_.empty() || !Read(numbers_.back()).ok()) {
      return absl::InvalidArgumentError(
          absl::StrCat(path_, " holds other things, such as \"", std::ranges::min(names),
                       "\": give a new or empty folder, or one of backups"));
    }
  }
  lock_ = open(lock.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, kPrivateFile);
  if (lock_ < 0) return FileError("write", lock);
  if (LockByte(lock_, kWriterByte, F_WRLCK)) return absl::OkStatus();
  if (errno != EAGAIN && errno != EACCES) return FileError("lock", lock);
  return absl::AlreadyExistsError("another backup is being written to " + path_);
}

absl::Status Folder::FindNumbers() {
  std::set<uint32_t> numbers;
  // It is read first, as it is written last.
  if (std::error_code ignored; fs::is_regular_file(path_ + kNewestFile, ignored)) {
    uint32_t newest = 0;
    std::ifstream(path_ + kNewestFile) >> newest;
    if (newest > 0 && newest <= kLargestNumber) numbers.insert(newest);
  }
  CALIBRANT_LET(names, NamesIn(path_ + kManifestFolder));
  for (const std::string& name : names) {
    const uint64_t number = LeadingNumber(name, 10);
    if (number > 0 && number <= kLargestNumber && ManifestPath(number).ends_with("/" + name)) {
      numbers.insert(number);
    }
  }
  numbers_.assign(numbers.begin(), numbers.end());
  return absl::OkStatus();
}

absl::StatusOr<uint32_t> Folder::NextNumber() const {
  if (numbers_.empty()) return 1;
  if (numbers_.back() < kLargestNumber) return numbers_.back() + 1;
  return absl::ResourceExhaustedError(path_ + " has used up its numbers: give a new folder");
}

std::string Folder::ManifestPath(uint32_t number) const {
  return absl::StrCat(path_, kManifestFolder, "/", number, ".manifest");
}

std::string Folder::HoldPath(uint32_t number) const {
  return absl::StrCat(path_, kManifestFolder, "/", number, ".hold");
}

std::string Folder::PackPath(uint64_t pack) const {
  return absl::StrCat(path_, kPackFolder, "/", absl::Hex(pack, absl::kZeroPad16), ".pack");
}

absl::StatusOr<Manifest> Folder::Read(uint32_t number) const {
  const std::string path = ManifestPath(number);
  struct stat file = {};
  if (stat(path.c_str(), &file) != 0 && errno != ENOENT) return FileError("read", path);
  if (!S_ISREG(file.st_mode)) return absl::DataLossError("its manifest is missing");
  std::ifstream in(path, std::ios::binary);
  if (!in) return FileError("read", path);
  return ReadManifest(in);
}

absl::StatusOr<std::vector<Chunk>> Folder::Chunks(uint32_t number, const Entry& entry) const {
  std::ifstream in(ManifestPath(number), std::ios::binary);
  if (!in) return FileError("read", ManifestPath(number));
  return ReadChunks(in, entry);
}

bool Folder::IsHeld(uint32_t number) const {
  return access(HoldPath(number).c_str(), F_OK) == 0 || errno != ENOENT;
}

BackupInfo Folder::Describe(uint32_t number, const Manifest& manifest) const {
  BackupInfo info{.number = number,
                  .time = absl::FromUnixMicros(manifest.time),
                  .streams = manifest.entries.size(),
                  .held = IsHeld(number)};
  for (const Entry& entry : manifest.entries) {
    info.bytes += entry.bytes;
    if (entry.gap.empty()) continue;
    info.gaps.push_back({.stream_id = entry.stream_id, .cause = entry.gap});
    if (entry.copy_time != 0) info.gaps.back().copy_time = absl::FromUnixMicros(entry.copy_time);
  }
  return info;
}

absl::Status Folder::Hold(uint32_t number) const {
  return WriteWhole(HoldPath(number), "The backup is kept for as long as this file is here.\n");
}

absl::Status Folder::NoteNewest(uint32_t number) {
  numbers_.push_back(number);
  CALIBRANT_TRY(SyncFolder(path_ + kPackFolder));
  CALIBRANT_TRY(SyncFolder(path_ + kManifestFolder));
  return WriteWhole(path_ + kNewestFile, absl::StrCat(number, "\n"));
}

absl::Status Folder::Prune(uint32_t keep) {
  std::vector<uint32_t> kept;
  std::set<uint64_t> packs;
  uint32_t sound = 0;
  bool has_whole = false;
  for (const uint32_t number : std::views::reverse(numbers_)) {
    const bool wanted = sound < keep || IsHeld(number);
    if (!wanted && has_whole) continue;
    const absl::StatusOr<Manifest> manifest = Read(number);
    if (absl::IsDataLoss(manifest.status())) {
      if (wanted) kept.push_back(number);
      continue;
    }
    CALIBRANT_TRY(Annotated(absl::StrCat("backup ", number, ": "), manifest.status()));
    if (!wanted && manifest->HasGaps()) continue;
    ++sound;
    has_whole = has_whole || !manifest->HasGaps();
    kept.push_back(number);
    for (const auto& [pack, bytes] : manifest->bytes_by_pack) packs.insert(pack);
  }
  std::ranges::reverse(kept);
  return RemoveAllBut(kept, packs);
}

void Folder::Tidy() {
  if (!FindNumbers().ok()) return;
  std::set<uint64_t> packs;
  for (const uint32_t number : numbers_) {
    const absl::StatusOr<Manifest> manifest = Read(number);
    if (!manifest.ok()) return;
    for (const auto& [pack, bytes] : manifest->bytes_by_pack) packs.insert(pack);
  }
  RemoveAllBut(numbers_, packs).IgnoreError();
}

absl::Status Folder::RemoveAllBut(const std::vector<uint32_t>& numbers,
                                  const std::set<uint64_t>& packs) {
  if (!LockByte(lock_, kReaderByte, F_WRLCK)) return absl::OkStatus();
  const absl::Cleanup unlock = [this] { LockByte(lock_, kReaderByte, F_UNLCK); };
  for (const uint32_t number : numbers_) {
    if (!std::ranges::binary_search(numbers, number))
      CALIBRANT_TRY(RemoveFile(ManifestPath(number)));
  }
  numbers_ = numbers;
  // No manifest may come back after a power loss and find its packs gone.
  CALIBRANT_TRY(SyncFolder(path_ + kManifestFolder));
  for (const std::string& folder : {path_, path_ + kManifestFolder, path_ + kPackFolder}) {
    CALIBRANT_LET(names, NamesIn(folder));
    for (const std::string& name : names) {
      const std::string path = absl::StrCat(folder, "/", name);
      const uint64_t pack = LeadingNumber(name, 16);
      const bool unfinished = name.starts_with(".calibrant-") && name.ends_with(".part");
      if (unfinished || (path == PackPath(pack) && !packs.contains(pack))) {
        CALIBRANT_TRY(RemoveFile(path));
      }
    }
  }
  return absl::OkStatus();
}

}  // namespace calibrant::client::backup
