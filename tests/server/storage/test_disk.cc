#include "tests/server/storage/test_disk.h"

#include <atomic>
#include <chrono>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <mutex>
#include <optional>
#include <random>
#include <sstream>
#include <thread>
#include <utility>

#include "rocksdb/env.h"
#include "rocksdb/file_system.h"

namespace calibrant::server {

using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;

// Passes writes on to the real files, and keeps a model of which of them are durable. No sync
// reaches the real disk.
class TestDisk::FileSystem final : public rocksdb::FileSystemWrapper {
 public:
  FileSystem(std::string path, const DiskImage& image)
      : FileSystemWrapper(rocksdb::FileSystem::Default()), path_(std::move(path)) {
    for (const auto& [name, bytes] : image) {
      names_[name] = std::make_shared<Contents>(Contents{bytes, bytes.size()});
    }
    synced_names_ = names_;
  }

  const char* Name() const override { return "TestDisk"; }

  IOStatus NewWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                           std::unique_ptr<rocksdb::FSWritableFile>* file,
                           IODebugContext* debug) override {
    const std::lock_guard lock(mutex_);
    IOStatus status = target()->NewWritableFile(path, options, file, debug);
    if (status.ok())
      Wrap(*file, names_[NameOf(path)] =
                      std::make_shared<Contents>(Contents{"", 0, path.ends_with(".log")}));
    return status;
  }

  IOStatus ReopenWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                              std::unique_ptr<rocksdb::FSWritableFile>* file,
                              IODebugContext* debug) override {
    const std::lock_guard lock(mutex_);
    IOStatus status = target()->ReopenWritableFile(path, options, file, debug);
    if (status.ok()) Wrap(*file, names_.at(NameOf(path)));
    return status;
  }

  IOStatus NewRandomRWFile(const std::string& path, const rocksdb::FileOptions& options,
                           std::unique_ptr<rocksdb::FSRandomRWFile>* file,
                           IODebugContext* debug) override {
    const std::lock_guard lock(mutex_);
    IOStatus status = target()->NewRandomRWFile(path, options, file, debug);
    if (status.ok())
      *file = std::make_unique<OverwrittenFile>(std::move(*file), this, names_.at(NameOf(path)));
    return status;
  }

  IOStatus NewDirectory(const std::string& path, const IOOptions& /*options*/,
                        std::unique_ptr<rocksdb::FSDirectory>* directory,
                        IODebugContext* /*debug*/) override {
    if (path != path_) return IOStatus::NotSupported("only the data directory is modelled");
    *directory = std::make_unique<Directory>(this);
    return IOStatus::OK();
  }

  IOStatus RenameFile(const std::string& from, const std::string& to, const IOOptions& options,
                      IODebugContext* debug) override {
    const std::lock_guard lock(mutex_);
    IOStatus status = target()->RenameFile(from, to, options, debug);
    if (status.ok()) names_[NameOf(to)] = names_.extract(NameOf(from)).mapped();
    return status;
  }

  IOStatus DeleteFile(const std::string& path, const IOOptions& options,
                      IODebugContext* debug) override {
    const std::lock_guard lock(mutex_);
    names_.erase(NameOf(path));
    return target()->DeleteFile(path, options, debug);
  }

  DiskImage After(Crash crash) {
    const std::lock_guard lock(mutex_);
    DiskImage image;
    for (const auto& [name, file] : crash == Crash::kPowerLoss ? synced_names_ : names_) {
      size_t size = crash == Crash::kKill ? file->bytes.size() : file->synced;
      if (crash == Crash::kTornWrites) size += random_() % (file->bytes.size() - size + 1);
      image[name] = file->bytes.substr(0, size);
      if (crash == Crash::kLostSectors) image[name] = WithLostSectors(*file);
      const bool loses_overwrite =
          crash == Crash::kPowerLoss || (crash != Crash::kKill && random_() % 2 == 0);
      if (file->overwritten && loses_overwrite) image[name] = *file->overwritten;
    }
    return image;
  }

  class Hook {
   public:
    void Set(std::function<void()> action) {
      const std::lock_guard lock(mutex_);
      action_ = std::move(action);
    }
    void Run() {
      if (const std::lock_guard lock(mutex_); action_) action_();
    }

   private:
    std::mutex mutex_;
    std::function<void()> action_;
  };

  Hook before_sync;
  Hook before_batch;
  std::atomic<bool> full = false;
  std::atomic<bool> syncs_fail = false;

 private:
  struct Contents {
    std::string bytes;
    size_t synced = 0;
    bool is_log = false;
    std::optional<std::string> overwritten = {};  // What is synced, if `bytes` have replaced it.
  };

  // Its syncs come by the clock, so they run no hook.
  class OverwrittenFile final : public rocksdb::FSRandomRWFileOwnerWrapper {
   public:
    OverwrittenFile(std::unique_ptr<FSRandomRWFile> real, FileSystem* disk,
                    std::shared_ptr<Contents> contents)
        : FSRandomRWFileOwnerWrapper(std::move(real)),
          disk_(disk),
          contents_(std::move(contents)) {}

    IOStatus Write(uint64_t offset, const rocksdb::Slice& data, const IOOptions& options,
                   IODebugContext* debug) override {
      const std::lock_guard lock(disk_->mutex_);
      if (!contents_->overwritten) contents_->overwritten = contents_->bytes;
      contents_->bytes.replace(offset, data.size(), data.ToStringView());
      return FSRandomRWFileWrapper::Write(offset, data, options, debug);
    }

    IOStatus Sync(const IOOptions& /*options*/, IODebugContext* /*debug*/) override {
      const std::lock_guard lock(disk_->mutex_);
      contents_->overwritten.reset();
      return IOStatus::OK();
    }

   private:
    FileSystem* disk_;
    std::shared_ptr<Contents> contents_;
  };

  std::string WithLostSectors(const Contents& file) {
    constexpr size_t kSector = 512;
    std::string bytes = file.bytes;
    for (size_t at = file.synced, end = 0; at < bytes.size(); at = end) {
      end = std::min(bytes.size(), (at / kSector + 1) * kSector);
      if (random_() % 4 == 0) bytes.replace(at, end - at, end - at, '\0');
    }
    return bytes;
  }

  class File final : public rocksdb::FSWritableFileOwnerWrapper {
   public:
    File(std::unique_ptr<FSWritableFile> real, FileSystem* disk, std::shared_ptr<Contents> contents)
        : FSWritableFileOwnerWrapper(std::move(real)),
          disk_(disk),
          contents_(std::move(contents)) {}

    IOStatus Append(const rocksdb::Slice& data, const IOOptions& options,
                    IODebugContext* debug) override {
      if (contents_->is_log) disk_->before_batch.Run();
      const std::lock_guard lock(disk_->mutex_);
      const bool fails = disk_->full;
      const rocksdb::Slice stored(data.data(), fails ? data.size() / 2 : data.size());
      contents_->bytes.append(stored.data(), stored.size());
      IOStatus status = FSWritableFileWrapper::Append(stored, options, debug);
      if (!fails) return status;
      status = IOStatus::NoSpace("the test disk is full");
      status.SetRetryable(true);  // As RocksDB marks the real error.
      return status;
    }
    IOStatus Append(const rocksdb::Slice& data, const IOOptions& options,
                    const rocksdb::DataVerificationInfo& /*info*/, IODebugContext* debug) override {
      return Append(data, options, debug);
    }

    IOStatus Sync(const IOOptions& /*options*/, IODebugContext* /*debug*/) override {
      // Bytes that arrive during a sync are not covered by it.
      std::unique_lock lock(disk_->mutex_);
      const size_t size = contents_->bytes.size();
      lock.unlock();
      return disk_->Sync([&] { contents_->synced = std::max(contents_->synced, size); });
    }
    IOStatus Fsync(const IOOptions& options, IODebugContext* debug) override {
      return Sync(options, debug);
    }

   private:
    FileSystem* disk_;
    std::shared_ptr<Contents> contents_;
  };

  class Directory final : public rocksdb::FSDirectory {
   public:
    explicit Directory(FileSystem* disk) : disk_(disk) {}

    IOStatus Fsync(const IOOptions& /*options*/, IODebugContext* /*debug*/) override {
      return disk_->Sync([&] { disk_->synced_names_ = disk_->names_; });
    }
    IOStatus Close(const IOOptions& /*options*/, IODebugContext* /*debug*/) override {
      return IOStatus::OK();
    }

   private:
    FileSystem* disk_;
  };

  static std::string NameOf(const std::string& path) {
    return std::filesystem::path(path).filename();
  }

  void Wrap(std::unique_ptr<rocksdb::FSWritableFile>& file, std::shared_ptr<Contents> contents) {
    file = std::make_unique<File>(std::move(file), this, std::move(contents));
  }

  IOStatus Sync(const std::function<void()>& make_durable) {
    before_sync.Run();
    if (syncs_fail) return IOStatus::IOError("the test disk cannot sync");
    const std::lock_guard lock(mutex_);
    make_durable();
    return IOStatus::OK();
  }

  const std::string path_;

  std::mutex mutex_;
  std::map<std::string, std::shared_ptr<Contents>> names_;
  std::map<std::string, std::shared_ptr<Contents>> synced_names_;
  std::mt19937_64 random_{1};
};

TestDisk::TestDisk(const DiskImage& image)
    : path_(std::filesystem::temp_directory_path() / "calibrant-test-XXXXXX") {
  if (mkdtemp(path_.data()) == nullptr) std::abort();
  for (const auto& [name, bytes] : image)
    std::ofstream(path_ + "/" + name, std::ios::binary) << bytes;
  file_system_ = std::make_shared<FileSystem>(path_, image);
  env_ = rocksdb::NewCompositeEnv(file_system_);
}

TestDisk::~TestDisk() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

absl::StatusOr<std::unique_ptr<Store>> TestDisk::Open(uint64_t memory_bytes) {
  return OpenRocksStore({.directory = path_, .memory_bytes = memory_bytes, .env = env_.get()});
}

DiskImage TestDisk::After(Crash crash) const { return file_system_->After(crash); }

void TestDisk::BeforeEachSync(std::function<void()> hook) {
  file_system_->before_sync.Set(std::move(hook));
}

void TestDisk::BeforeEachBatch(std::function<void()> hook) {
  file_system_->before_batch.Set(std::move(hook));
}

void TestDisk::SetFull(bool full) { file_system_->full = full; }

void TestDisk::SetSyncsFail(bool fail) { file_system_->syncs_fail = fail; }

DiskImage ReadDirectory(const std::string& path) {
  DiskImage image;
  for (const auto& entry : std::filesystem::directory_iterator(path)) {
    std::ostringstream bytes;
    bytes << std::ifstream(entry.path(), std::ios::binary).rdbuf();
    image[entry.path().filename()] = std::move(bytes).str();
  }
  return image;
}

bool Eventually(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  return true;
}

}  // namespace calibrant::server
