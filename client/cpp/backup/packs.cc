#include "client/cpp/backup/packs.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>

#include "absl/strings/str_cat.h"
#include "client/cpp/backup/bytes.h"
#include "client/cpp/status.h"

namespace calibrant::client::backup {
namespace {

constexpr uint32_t kPackBytes = uint32_t{16} << 20;

}  // namespace

absl::StatusOr<Chunk> PackWriter::Add(std::string_view bytes, uint64_t checksum) {
  if (offset_ >= kPackBytes) CALIBRANT_TRY(Flush());
  if (!file_) {
    CALIBRANT_LET(file, PendingFile::Create(folder_.PackPath(pack_), kPrivateFile));
    file_ = std::move(file);
  }
  CALIBRANT_TRY(file_->Write(bytes));
  const Chunk chunk{checksum, pack_, offset_, static_cast<uint32_t>(bytes.size())};
  offset_ += chunk.size;
  bytes_written_ += chunk.size;
  return chunk;
}

absl::Status PackWriter::Flush() {
  if (!file_) return absl::OkStatus();
  CALIBRANT_TRY(file_->Commit());
  file_ = nullptr;
  ++pack_;
  offset_ = 0;
  return absl::OkStatus();
}

PackReader::~PackReader() {
  if (descriptor_ >= 0) close(descriptor_);
}

absl::StatusOr<std::string_view> PackReader::Read(const Chunk& chunk) {
  const auto path = [&] { return folder_.PackPath(chunk.pack); };
  if (descriptor_ < 0 || pack_ != chunk.pack) {
    if (descriptor_ >= 0) close(descriptor_);
    pack_ = chunk.pack;
    descriptor_ = open(path().c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (descriptor_ < 0 && errno == ENOENT) return absl::DataLossError(path() + " is missing");
    if (descriptor_ < 0) return FileError("read", path());
  }
  bytes_.resize(chunk.size);
  for (size_t done = 0; done < chunk.size;) {
    const ssize_t size = pread(descriptor_, &bytes_[done], chunk.size - done, chunk.offset + done);
    if (size == 0) return absl::DataLossError(path() + " is cut short");
    if (size < 0 && errno != EINTR) return FileError("read", path());
    if (size > 0) done += size;
  }
  if (Checksum(bytes_) == chunk.checksum) return std::string_view(bytes_);
  return absl::DataLossError(absl::StrCat(path(), " is damaged after byte ", chunk.offset));
}

absl::Status PackReader::Verify(uint32_t number, const Entry& entry) {
  CALIBRANT_LET(chunks, folder_.Chunks(number, entry));
  for (const Chunk& chunk : chunks) {
    if (const absl::Status status = Read(chunk).status(); !status.ok()) {
      return Annotated(absl::StrCat("in stream \"", entry.stream_id, "\", "), status);
    }
  }
  return absl::OkStatus();
}

}  // namespace calibrant::client::backup
