#include "client/cpp/backup/manifest.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/cpp/backup/bytes.h"
#include "client/cpp/backup/chunks.h"
#include "client/cpp/status.h"

namespace calibrant::client::backup {
namespace {

constexpr std::string_view kManifestSignature = "calibrant-backup";
constexpr uint32_t kBackupFormat = 1;
constexpr size_t kLargestFrame = size_t{1} << 30;

absl::Status BadManifest() { return absl::DataLossError("its manifest is damaged or cut short"); }

// Grows as the bytes come, so that a wrong size costs no more memory than the file has bytes.
absl::StatusOr<std::string> ReadExactly(std::istream& in, size_t size) {
  std::string bytes;
  while (bytes.size() < size) {
    const size_t start = bytes.size();
    bytes.resize(std::min(size, start + (size_t{1} << 20)));
    if (in.read(&bytes[start], static_cast<std::streamsize>(bytes.size() - start))) continue;
    return in.bad() ? absl::UnknownError("its manifest cannot be read") : BadManifest();
  }
  return bytes;
}

// Takes the checksum before the frame, and leaves the frame's own.
absl::StatusOr<std::string> ReadFrame(std::istream& in, uint64_t* checksum) {
  CALIBRANT_LET(head, ReadExactly(in, sizeof(uint32_t)));
  const size_t size = Cursor(head).Take<uint32_t>();
  if (size > kLargestFrame) return BadManifest();
  CALIBRANT_LET(content, ReadExactly(in, size));
  CALIBRANT_LET(tail, ReadExactly(in, sizeof *checksum));
  *checksum = Checksum(content, *checksum);
  if (Cursor(tail).Take<uint64_t>() != *checksum) return BadManifest();
  return std::move(content);
}

absl::StatusOr<std::vector<Chunk>> ParseEntry(std::string_view frame, Entry* entry) {
  Cursor cursor(frame);
  entry->stream_id = cursor.Text();
  entry->gap = cursor.Text();
  entry->create_time = cursor.Take<int64_t>();
  entry->copy_time = cursor.Take<int64_t>();
  entry->lineage = {.key = cursor.Take<uint64_t>(), .position = cursor.Take<uint64_t>()};
  std::vector<Chunk> chunks;
  chunks.reserve(cursor.left() / sizeof(Chunk));
  while (cursor.ok() && cursor.left() > 0) {
    chunks.push_back({.checksum = cursor.Take<uint64_t>(),
                      .pack = cursor.Take<uint64_t>(),
                      .offset = cursor.Take<uint32_t>(),
                      .size = cursor.Take<uint32_t>()});
    if (chunks.back().size == 0 || chunks.back().size > kLargestChunk) return BadManifest();
  }
  if (!cursor.ok() || (entry->copy_time == 0 && entry->gap.empty())) return BadManifest();
  return chunks;
}

}  // namespace

const Entry* Manifest::Find(const std::string& stream_id) const {
  const auto found = std::ranges::lower_bound(entries, stream_id, {}, &Entry::stream_id);
  return found != entries.end() && found->stream_id == stream_id ? &*found : nullptr;
}

bool Manifest::HasGaps() const {
  return std::ranges::any_of(entries, [](const Entry& entry) { return !entry.gap.empty(); });
}

std::string ManifestWriter::Begin(int64_t time) {
  std::string content(kManifestSignature);
  Put(kBackupFormat, &content);
  Put(time, &content);
  return Framed(content);
}

std::string ManifestWriter::Add(const Entry& entry, std::span<const Chunk> chunks) {
  std::string content;
  PutText(entry.stream_id, &content);
  PutText(entry.gap, &content);
  Put(entry.create_time, &content);
  Put(entry.copy_time, &content);
  Put(entry.lineage.key, &content);
  Put(entry.lineage.position, &content);
  for (const Chunk& chunk : chunks) {
    Put(chunk.checksum, &content);
    Put(chunk.pack, &content);
    Put(chunk.offset, &content);
    Put(chunk.size, &content);
  }
  return Framed(content);
}

std::string ManifestWriter::End() { return Framed(""); }

std::string ManifestWriter::Framed(const std::string& content) {
  std::string frame;
  frame.reserve(sizeof(uint32_t) + content.size() + sizeof checksum_);
  PutText(content, &frame);
  checksum_ = Checksum(content, checksum_);
  Put(checksum_, &frame);
  return frame;
}

absl::StatusOr<Manifest> ReadManifest(std::istream& in) {
  Manifest manifest;
  uint64_t checksum = 0;
  CALIBRANT_LET(header, ReadFrame(in, &checksum));
  Cursor cursor(header);
  if (cursor.Bytes(kManifestSignature.size()) != kManifestSignature) return BadManifest();
  if (const auto format = cursor.Take<uint32_t>(); format > kBackupFormat) {
    return absl::FailedPreconditionError(
        absl::StrCat("it has format ", format, ", and needs a newer release of this program"));
  }
  manifest.time = cursor.Take<int64_t>();
  if (!cursor.ok()) return BadManifest();
  while (true) {
    Entry entry{.stream_id = "", .offset = static_cast<uint64_t>(in.tellg()), .seed = checksum};
    CALIBRANT_LET(frame, ReadFrame(in, &checksum));
    if (frame.empty()) break;
    CALIBRANT_LET(chunks, ParseEntry(frame, &entry));
    if (!manifest.entries.empty() && entry.stream_id <= manifest.entries.back().stream_id) {
      return BadManifest();
    }
    for (const Chunk& chunk : chunks) {
      entry.bytes += chunk.size;
      manifest.bytes_by_pack[chunk.pack] += chunk.size;
    }
    manifest.entries.push_back(std::move(entry));
  }
  if (in.peek() != std::istream::traits_type::eof()) return BadManifest();
  return manifest;
}

absl::StatusOr<std::vector<Chunk>> ReadChunks(std::istream& in, const Entry& entry) {
  in.clear();
  in.seekg(static_cast<std::streamoff>(entry.offset));
  uint64_t checksum = entry.seed;
  CALIBRANT_LET(frame, ReadFrame(in, &checksum));
  Entry again;
  return ParseEntry(frame, &again);
}

}  // namespace calibrant::client::backup
