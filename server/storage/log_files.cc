#include "server/storage/log_files.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <utility>
#include <vector>

#include "absl/strings/numbers.h"
#include "server/storage/log_check.h"

namespace calibrant::server {
namespace {

using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;

std::optional<uint64_t> NumberBetween(std::string_view path, std::string_view prefix,
                                      std::string_view suffix) {
  const std::string_view name = path.substr(path.rfind('/') + 1);
  if (!name.starts_with(prefix) || !name.ends_with(suffix)) return std::nullopt;
  const std::string digits(name.substr(prefix.size(), name.size() - prefix.size() - suffix.size()));
  uint64_t number = 0;
  return absl::SimpleAtoi(digits, &number) ? std::optional(number) : std::nullopt;
}

class BytesFile final : public rocksdb::FSSequentialFile {
 public:
  explicit BytesFile(std::shared_ptr<const std::string> bytes)
      : bytes_(std::move(bytes)), rest_(*bytes_) {}

  IOStatus Read(size_t most, const IOOptions& /*options*/, rocksdb::Slice* result, char* scratch,
                IODebugContext* /*debug*/) override {
    *result = {scratch, rest_.copy(scratch, most)};
    return Skip(result->size());
  }

  IOStatus Skip(uint64_t count) override {
    rest_.remove_prefix(std::min<uint64_t>(count, rest_.size()));
    return IOStatus::OK();
  }

 private:
  const std::shared_ptr<const std::string> bytes_;
  std::string_view rest_;
};

using MarkBytes = std::array<char, sizeof(SyncedExtent)>;
static_assert(std::endian::native == std::endian::little && sizeof(MarkBytes) == 296);

}  // namespace

std::optional<uint64_t> LogNumber(std::string_view path) { return NumberBetween(path, "", ".log"); }

std::optional<uint64_t> ManifestNumber(std::string_view path) {
  return NumberBetween(path, "MANIFEST-", "");
}

std::optional<SyncedExtent> SyncedExtent::Parse(std::string_view bytes) {
  const std::vector<LogPiece> pieces = SplitLog(bytes);
  MarkBytes fields{};
  if (pieces.size() != 1 || pieces[0].lost || pieces[0].bytes.size() != fields.size())
    return std::nullopt;
  std::ranges::copy(pieces[0].bytes, fields.begin());
  return std::bit_cast<SyncedExtent>(fields);
}

std::string SyncedExtent::Serialize() const {
  const auto fields = std::bit_cast<MarkBytes>(*this);
  return JoinLog({{std::string(fields.begin(), fields.end())}});
}

// Tells how many of its bytes each sync has covered.
class LogFiles::CountedFile final : public rocksdb::FSWritableFileOwnerWrapper {
 public:
  CountedFile(std::unique_ptr<FSWritableFile> real, LogFiles* files, bool is_log, uint64_t number)
      : FSWritableFileOwnerWrapper(std::move(real)),
        files_(files),
        is_log_(is_log),
        number_(number) {}

  IOStatus Append(const rocksdb::Slice& data, const IOOptions& options,
                  IODebugContext* debug) override {
    IOStatus status = FSWritableFileWrapper::Append(data, options, debug);
    if (!status.ok()) return status;
    progress_.Add(data.ToStringView());
    *bytes_ = progress_.whole_bytes();
    return status;
  }
  IOStatus Append(const rocksdb::Slice& data, const IOOptions& options,
                  const rocksdb::DataVerificationInfo& /*info*/, IODebugContext* debug) override {
    return Append(data, options, debug);
  }

  IOStatus Sync(const IOOptions& options, IODebugContext* debug) override {
    const uint64_t covered = *bytes_;
    IOStatus status = FSWritableFileWrapper::Sync(options, debug);
    if (status.ok()) files_->NoteSync(is_log_, {number_, covered});
    return status;
  }

  std::shared_ptr<const std::atomic<uint64_t>> bytes() const { return bytes_; }

 private:
  LogFiles* const files_;
  const bool is_log_;
  const uint64_t number_;
  LogProgress progress_;
  const std::shared_ptr<std::atomic<uint64_t>> bytes_ = std::make_shared<std::atomic<uint64_t>>(0);
};

void LogFiles::Substitute(const std::string& path, std::string bytes) {
  const std::lock_guard lock(mutex_);
  substitutes_[path.substr(path.rfind('/') + 1)] = std::make_shared<std::string>(std::move(bytes));
}

IOStatus LogFiles::NewSequentialFile(const std::string& name, const rocksdb::FileOptions& options,
                                     std::unique_ptr<rocksdb::FSSequentialFile>* file,
                                     IODebugContext* debug) {
  const std::lock_guard lock(mutex_);
  const auto found = substitutes_.find(name.substr(name.rfind('/') + 1));
  if (found == substitutes_.end()) return target()->NewSequentialFile(name, options, file, debug);
  *file = std::make_unique<BytesFile>(found->second);
  return IOStatus::OK();
}

IOStatus LogFiles::NewWritableFile(const std::string& name, const rocksdb::FileOptions& options,
                                   std::unique_ptr<rocksdb::FSWritableFile>* file,
                                   IODebugContext* debug) {
  const std::optional<uint64_t> log = LogNumber(name);
  std::unique_lock lock(switch_mutex_, std::defer_lock);
  if (log) {
    lock.lock();
    if (IOStatus closed = CloseLog(options); !closed.ok()) return closed;
  }
  IOStatus status = target()->NewWritableFile(name, options, file, debug);
  const std::optional<uint64_t> number = log ? log : ManifestNumber(name);
  if (!number || !status.ok()) return status;
  auto counted = std::make_unique<CountedFile>(std::move(*file), this, log.has_value(), *number);
  if (log) {
    current_log_ = name;
    current_log_bytes_ = counted->bytes();
  }
  *file = std::move(counted);
  return status;
}

IOStatus LogFiles::CloseLog(const rocksdb::FileOptions& options) {
  if (current_log_.empty()) return IOStatus::OK();
  const SyncedExtent::Place end = {LogNumber(current_log_).value_or(0), *current_log_bytes_};
  std::unique_ptr<rocksdb::FSWritableFile> reopened;
  std::unique_ptr<rocksdb::FSDirectory> directory;
  IOStatus status = target()->ReopenWritableFile(current_log_, options, &reopened, nullptr);
  if (status.ok()) status = reopened->Sync({}, nullptr);
  if (status.ok()) {
    status = target()->NewDirectory(current_log_.substr(0, current_log_.rfind('/')), {}, &directory,
                                    nullptr);
  }
  if (status.ok()) status = directory->Fsync({}, nullptr);
  if (!status.ok()) return status;
  const std::lock_guard lock(mutex_);
  closed_logs_.push_back(end);
  WriteMark().PermitUncheckedError();
  return status;
}

IOStatus LogFiles::DeleteFile(const std::string& name, const IOOptions& options,
                              IODebugContext* debug) {
  if (const std::optional<uint64_t> log = LogNumber(name)) {
    std::unique_lock lock(mutex_);
    if (mark_file_ != nullptr) {
      mark_.first_log = std::max(mark_.first_log, *log + 1);
      std::erase_if(closed_logs_, [&](const auto& closed) { return closed.file <= *log; });
      IOStatus status = WriteMark();
      lock.unlock();
      if (status.ok()) status = mark_file_->Sync({}, nullptr);
      if (!status.ok()) return status;
    }
  }
  return target()->DeleteFile(name, options, debug);
}

IOStatus LogFiles::BeginMarking(const std::string& path) {
  const std::scoped_lock lock(switch_mutex_, mutex_);
  substitutes_.clear();
  mark_.first_log = LogNumber(current_log_).value_or(0);
  mark_.log = {mark_.first_log, 0};
  // From here on it is overwritten in place, which takes no room and is within one sector.
  std::unique_ptr<rocksdb::FSWritableFile> file;
  IOStatus status = target()->NewWritableFile(path + ".new", {}, &file, nullptr);
  if (status.ok()) status = file->Append(mark_.Serialize(), {}, nullptr);
  if (status.ok()) status = file->Sync({}, nullptr);
  if (status.ok()) status = target()->RenameFile(path + ".new", path, {}, nullptr);
  return status.ok() ? target()->NewRandomRWFile(path, {}, &mark_file_, nullptr) : status;
}

void LogFiles::NoteSync(bool of_log, SyncedExtent::Place place) {
  const std::lock_guard lock(mutex_);
  SyncedExtent::Place& latest = of_log ? synced_log_ : mark_.manifest;
  latest = std::max(latest, place);
  if (!of_log) WriteMark().PermitUncheckedError();
}

void LogFiles::MarkSyncedLog() {
  const std::lock_guard lock(mutex_);
  mark_.log = std::max(mark_.log, synced_log_);
  // If this fails, the mark before it is still true.
  WriteMark().PermitUncheckedError();
}

IOStatus LogFiles::WriteMark() {
  if (mark_file_ == nullptr) return IOStatus::OK();
  mark_changed_ = true;
  for (size_t i = 0; i < mark_.closed_logs.size(); ++i)
    mark_.closed_logs[i] = i < closed_logs_.size() ? closed_logs_[i] : SyncedExtent::Place();
  return mark_file_->Write(0, mark_.Serialize(), {}, nullptr);
}

void LogFiles::SyncMark() {
  if (const std::lock_guard lock(mutex_); !std::exchange(mark_changed_, false)) return;
  mark_file_->Sync({}, nullptr).PermitUncheckedError();
}

}  // namespace calibrant::server
