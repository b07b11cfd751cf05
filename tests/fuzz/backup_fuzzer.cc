// Any bytes as a backup's manifest, and as an export that a backup must give back exactly.

#include <cstdlib>
#include <sstream>

#include "client/cpp/backup/bytes.h"
#include "client/cpp/backup/chain.h"
#include "client/cpp/backup/chunks.h"
#include "client/cpp/backup/manifest.h"

namespace calibrant::client::backup {
namespace {

void TryManifest(const std::string& bytes) {
  std::istringstream in(bytes);
  const absl::StatusOr<Manifest> manifest = ReadManifest(in);
  if (!manifest.ok()) return;
  for (const Entry& entry : manifest->entries) {
    if (manifest->Find(entry.stream_id) != &entry || !ReadChunks(in, entry).ok()) std::abort();
  }
}

// The search would never find right checksums, so each line becomes a frame that has one.
std::string WithChecksums(const std::string& bytes) {
  std::string manifest = ManifestWriter().Begin(1);
  auto checksum = Cursor(std::string_view(manifest).substr(manifest.size() - 8)).Take<uint64_t>();
  std::istringstream lines(bytes + "\n\n");
  for (std::string line; std::getline(lines, line);) {
    PutText(line, &manifest);
    checksum = Checksum(line, checksum);
    Put(checksum, &manifest);
    if (line.empty()) break;
  }
  return manifest;
}

std::string Through(Chain::Direction direction, std::string_view bytes, size_t piece) {
  Chain chain(direction);
  std::string out;
  for (size_t at = 0; at < bytes.size(); at += piece) chain.Feed(bytes.substr(at, piece), &out);
  chain.Finish(&out);
  return out;
}

void TryExport(const std::string& bytes) {
  const std::string stored = Through(Chain::Direction::kRemove, bytes, 7);
  if (Through(Chain::Direction::kRestore, stored, 1000) != bytes) std::abort();
  const size_t chunk = FirstChunkSize(stored);
  if (chunk > stored.size() || (chunk == 0 && !stored.empty())) std::abort();
}

void TryInput(const std::string& bytes) {
  TryManifest(bytes);
  TryManifest(WithChecksums(bytes));
  TryExport(bytes);
  TryExport("calibrant-export" + bytes);
}

}  // namespace
}  // namespace calibrant::client::backup

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  calibrant::client::backup::TryInput(std::string(data, data + size));
  return 0;
}
