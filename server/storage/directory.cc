#include "server/storage/directory.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <system_error>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "rocksdb/db.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr uint32_t kDirectoryFormat = 2;
constexpr char kUnfinishedMarkerFile[] = "FORMAT.new";
constexpr char kMarkerPrefix[] = "calibrant data format ";
constexpr char kProbeFile[] = "PROBE";

// What a new volume may hold.
bool IsIncidental(std::string_view name) { return name == "lost+found" || name.starts_with('.'); }

}  // namespace

DataDirectory::DataDirectory(std::string path, rocksdb::Env* env)
    : path_(std::move(path)), env_(env) {}

DataDirectory::~DataDirectory() {
  if (descriptor_ >= 0) close(descriptor_);
}

absl::StatusOr<std::unique_ptr<DataDirectory>> DataDirectory::Lock(std::string path,
                                                                   rocksdb::Env* env) {
  std::unique_ptr<DataDirectory> directory(new DataDirectory(std::move(path), env));
  const std::string& name = directory->path_;
  std::error_code error;
  if (std::filesystem::create_directories(name, error)) {
    // Event ids and attributes are the users' data.
    std::filesystem::permissions(name, std::filesystem::perms::others_all,
                                 std::filesystem::perm_options::remove, error);
  }
  if (!error) {
    directory->descriptor_ = open(name.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (directory->descriptor_ < 0) error.assign(errno, std::generic_category());
  }
  if (error) return directory->Explain("open", rocksdb::Status::IOError(error.message()));

  // RocksDB's own lock lapses while the database is reopened. It is all that we have on a file
  // system that cannot lock a directory.
  if (flock(directory->descriptor_, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    return Refusal(v1::REASON_STORAGE_UNAVAILABLE,
                   absl::StrCat("the data directory ", name, " is in use by another server"));
  }
  return directory;
}

absl::StatusOr<std::vector<std::string>> DataDirectory::Names() const {
  std::vector<std::string> names;
  CALIBRANT_RETURN_IF_ERROR(Explain("read", env_->GetChildren(path_, &names)));
  std::ranges::sort(names);
  return names;
}

absl::StatusOr<bool> DataDirectory::Inspect() const {
  const auto listed = Names();
  if (!listed.ok()) return listed.status();
  const std::vector<std::string>& names = *listed;
  const auto has = [&](const char* name) { return std::ranges::count(names, name) > 0; };

  if (has(kMarkerFile)) {
    CALIBRANT_RETURN_IF_ERROR(ReadMarker().status());
    return true;
  }
  const auto other = std::ranges::find_if_not(names, IsIncidental);
  if (other == names.end() || has(kUnfinishedMarkerFile)) return false;
  return Refusal(v1::REASON_STORAGE_UNAVAILABLE,
                 absl::StrCat(path_, " is not a data directory: it holds ", Quoted(*other),
                              " and has no ", kMarkerFile, " file; name a new or empty directory"));
}

absl::StatusOr<uint32_t> DataDirectory::ReadMarker() const {
  const std::string file = File(kMarkerFile);
  std::string text;
  CALIBRANT_RETURN_IF_ERROR(Explain("read", rocksdb::ReadFileToString(env_, file, &text)));
  absl::string_view number = text;
  uint32_t format = 0;
  if (!absl::ConsumePrefix(&number, kMarkerPrefix) || !absl::SimpleAtoi(number, &format) ||
      format == 0) {
    return Damaged(file + " does not name a format");
  }
  if (format <= kDirectoryFormat) return format;
  return Refusal(
      v1::REASON_FORMAT_TOO_NEW,
      absl::StrCat(file, " names format ", format, ", and this release reads up to format ",
                   kDirectoryFormat, "; run a newer release"));
}

absl::Status DataDirectory::BeginCreation() const {
  if (env_->FileExists(File(kUnfinishedMarkerFile)).ok()) {
    rocksdb::Options options;
    options.env = env_;
    CALIBRANT_RETURN_IF_ERROR(Explain("clear", rocksdb::DestroyDB(path_, options)));
  }
  return WriteUnfinishedMarker();
}

absl::Status DataDirectory::Migrate() const {
  const absl::StatusOr<uint32_t> format = ReadMarker();
  if (!format.ok() || *format == kDirectoryFormat) return format.status();
  CALIBRANT_RETURN_IF_ERROR(WriteUnfinishedMarker());
  return FinishCreation();
}

absl::Status DataDirectory::WriteUnfinishedMarker() const {
  const std::string marker = File(kUnfinishedMarkerFile);
  const std::string text = absl::StrCat(kMarkerPrefix, kDirectoryFormat, "\n");
  CALIBRANT_RETURN_IF_ERROR(
      Explain("write to", rocksdb::WriteStringToFile(env_, text, marker, /*should_sync=*/true)));
  return SyncNames();
}

absl::Status DataDirectory::FinishCreation() const {
  CALIBRANT_RETURN_IF_ERROR(
      Explain("write to", env_->RenameFile(File(kUnfinishedMarkerFile), File(kMarkerFile))));
  // The directory's own name is new too. We may have no right to read its parent.
  std::unique_ptr<rocksdb::Directory> parent;
  if (env_->NewDirectory(File(".."), &parent).ok()) parent->Fsync().PermitUncheckedError();
  return SyncNames();
}

absl::Status DataDirectory::SyncNames() const {
  std::unique_ptr<rocksdb::Directory> directory;
  CALIBRANT_RETURN_IF_ERROR(Explain("sync", env_->NewDirectory(path_, &directory)));
  return Explain("sync", directory->Fsync());
}

absl::Status DataDirectory::CheckRoom() const {
  constexpr uint64_t kSpareBytes = 256 << 10;
  const uint64_t needed = Bytes(".log") + kSpareBytes;
  if (uint64_t free = 0; env_->GetFreeSpace(path_, &free).ok() && free < needed) {
    return Explain("write to",
                   rocksdb::Status::NoSpace(absl::StrCat(
                       needed, " bytes are needed to resume, and ", free, " are free")));
  }
  const std::string probe = File(kProbeFile);
  const rocksdb::Status status =
      rocksdb::WriteStringToFile(env_, std::string(4096, '\0'), probe, /*should_sync=*/true);
  env_->DeleteFile(probe).PermitUncheckedError();
  return Explain("write to", status);
}

uint64_t DataDirectory::Capacity() const {
  std::error_code error;
  const uint64_t capacity = std::filesystem::space(path_, error).capacity;
  // Some file systems say 0 for no limit.
  return error || capacity == 0 ? UINT64_MAX : capacity;
}

uint64_t DataDirectory::Bytes(std::string_view suffix) const {
  std::vector<std::string> names;
  env_->GetChildren(path_, &names).PermitUncheckedError();
  uint64_t total = 0;
  for (const std::string& name : names) {
    uint64_t size = 0;
    if (name.ends_with(suffix) && env_->GetFileSize(File(name), &size).ok()) total += size;
  }
  return total;
}

absl::Status DataDirectory::Explain(std::string_view action, const rocksdb::Status& status) const {
  if (status.ok()) return absl::OkStatus();
  if (status.IsCorruption() || status.IsPathNotFound()) {
    // A missing table is sought last under LevelDB's name for it, which would mislead.
    return Damaged(absl::StrReplaceAll(status.ToString(), {{".ldb:", ".sst:"}}));
  }
  return Refusal(v1::REASON_STORAGE_UNAVAILABLE,
                 absl::StrCat("cannot ", std::string(action), " the data directory ", path_, ": ",
                              status.ToString()));
}

absl::Status DataDirectory::Damaged(const std::string& detail) const {
  // RocksDB may quote damaged bytes, and a message must be one line of valid text.
  std::string text = detail;
  std::ranges::replace_if(text, [](unsigned char c) { return c < ' ' || c > '~'; }, '?');
  return Refusal(v1::REASON_DATA_DAMAGED,
                 absl::StrCat("the data directory ", path_, " is damaged: ", text));
}

std::string DataDirectory::File(std::string_view name) const {
  return std::filesystem::path(path_) / name;
}

}  // namespace calibrant::server
