// A manifest is one backup: its streams, and where each one's chunks are.

#ifndef CALIBRANT_CLIENT_CPP_BACKUP_MANIFEST_H_
#define CALIBRANT_CLIENT_CPP_BACKUP_MANIFEST_H_

#include <cstdint>
#include <istream>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/cpp/backup/chain.h"

namespace calibrant::client::backup {

// In one stream, which makes about 750 GiB.
inline constexpr size_t kMostChunks = size_t{1} << 25;

struct Chunk {
  uint64_t checksum = 0;
  uint64_t pack = 0;
  uint32_t offset = 0;
  uint32_t size = 0;
};

// One stream. Times are in microseconds of Unix time.
struct Entry {
  std::string stream_id;
  std::string gap = {};  // Empty, or why this backup could not read the stream.
  int64_t create_time = 0;
  int64_t copy_time = 0;  // When the backup that read this copy began. 0 if there is no copy.
  Lineage lineage = {};

  // What ReadManifest works out.
  uint64_t bytes = 0;
  uint64_t offset = 0;  // In the manifest.
  uint64_t seed = 0;    // Of its checksum.
};

// It leaves out the chunks, of which there may be many.
struct Manifest {
  int64_t time = 0;
  std::vector<Entry> entries;  // In the order of their ids.
  std::map<uint64_t, uint64_t> bytes_by_pack;

  const Entry* Find(const std::string& stream_id) const;
  bool HasGaps() const;
};

// Each call gives the file's next bytes. Streams are added in the order of their ids.
class ManifestWriter {
 public:
  std::string Begin(int64_t time);
  std::string Add(const Entry& entry, std::span<const Chunk> chunks);
  std::string End();

 private:
  std::string Framed(const std::string& content);

  uint64_t checksum_ = 0;
};

// DATA_LOSS if it is damaged, and FAILED_PRECONDITION if a newer release wrote it.
absl::StatusOr<Manifest> ReadManifest(std::istream& in);
absl::StatusOr<std::vector<Chunk>> ReadChunks(std::istream& in, const Entry& entry);

}  // namespace calibrant::client::backup

#endif  // CALIBRANT_CLIENT_CPP_BACKUP_MANIFEST_H_
