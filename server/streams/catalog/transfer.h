// Export and import. An export is a stream's stored records as of one moment: what a crash at that
// moment would have left, so it takes no lock on the stream and is a prefix of its history.
// Neither class is thread-safe.

#ifndef CALIBRANT_SERVER_STREAMS_CATALOG_TRANSFER_H_
#define CALIBRANT_SERVER_STREAMS_CATALOG_TRANSFER_H_

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "server/streams/catalog/export_format.h"
#include "server/streams/catalog/registry.h"

namespace calibrant::server {

class Exporter {
 public:
  explicit Exporter(std::shared_ptr<Stream> stream) : stream_(std::move(stream)) {}

  // Replaces `piece` with the next bytes, and with none at the end.
  absl::Status Next(Store& store, std::string* piece);

  const std::shared_ptr<Stream>& stream() const { return stream_; }

 private:
  absl::Status Begin(Store& store, std::string* piece);

  std::shared_ptr<Stream> stream_;
  std::unique_ptr<StoreView> view_;
  ExportWriter writer_;
  size_t table_ = 0;  // In kStreamTables.
  std::string from_;
};

// Writes the records under an owner that is marked as trash until the very last step.
class Importer {
 public:
  Importer(Environment& env, Registry& registry, std::string stream_id);
  ~Importer();

  // After an error, every later call gives the same one.
  absl::Status Add(std::string_view bytes);
  absl::StatusOr<std::shared_ptr<Stream>> Finish();

 private:
  absl::Status Write(std::string_view bytes);
  absl::Status TakeRecord(TableKind kind, std::string_view key, std::string_view value,
                          BulkWriter& writer);
  absl::Status TakeCatalogRecord(std::string_view value, BulkWriter& writer);

  Environment& env_;
  Registry& registry_;
  const std::string stream_id_;
  const uint64_t epoch_;
  ExportReader reader_;
  absl::Status status_;
  std::optional<storage::v1::CatalogRecord> record_;
  uint64_t state_bytes_ = 0;  // What loading will bring into memory.
  bool committed_ = false;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_CATALOG_TRANSFER_H_
