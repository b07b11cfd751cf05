// The streams of one server by id, as its catalog lists them, and the trash of those deleted.
// Every method is thread-safe.

#ifndef CALIBRANT_SERVER_STREAMS_CATALOG_REGISTRY_H_
#define CALIBRANT_SERVER_STREAMS_CATALOG_REGISTRY_H_

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "server/streams/catalog/stream.h"

namespace calibrant::server {

class Registry {
 public:
  explicit Registry(Environment& env) : env_(env) {}

  // Reads the catalog. A stream whose record is damaged or too new is listed, and refuses calls.
  absl::Status Open();

  // Retires every stream, opens a failed store again, and reads the catalog anew. While the
  // store has no prospect of opening, the streams stay, and can be exported.
  absl::Status Recover();
  bool ready() const { return ready_; }
  Uptime& uptime() { return uptime_; }

  absl::StatusOr<std::shared_ptr<Stream>> Find(std::string_view id) const;
  std::vector<std::shared_ptr<Stream>> All() const;
  absl::Status List(const v1::ListStreamsRequest& request, v1::ListStreamsResponse* response) const;

  absl::StatusOr<std::shared_ptr<Stream>> Create(const v1::CreateStreamRequest& request);

  // Whether a stream with this id could be added now.
  absl::Status CheckNew(std::string_view id) const;

  // Enters `stream` in the catalog, atomically with `batch`, unless the store has failed since
  // `epoch`. `written` becomes true if the batch may have reached the store.
  absl::Status Add(const std::shared_ptr<Stream>& stream, uint64_t epoch, Batch* batch,
                   bool* written);

  absl::Status Delete(const std::shared_ptr<Stream>& stream);

  // Marks the records of `owner`, which no stream has, for EmptyTrash.
  void Trash(uint64_t owner);
  bool HasTrash() const;
  absl::Status EmptyTrash();

  // A catalog record for a new stream, with an owner of its own.
  storage::v1::CatalogRecord NewRecord(std::string_view id, const v1::StreamConfig& config) const;

 private:
  absl::Status ReadCatalog();
  absl::Status Erase(uint64_t owner);

  Environment& env_;
  std::atomic<bool> ready_ = false;
  Uptime uptime_;

  std::mutex creation_mutex_;  // Orders Add and Recover. Taken first.
  std::mutex trash_mutex_;     // Orders EmptyTrash and Recover.

  mutable std::shared_mutex mutex_;
  std::map<std::string, std::shared_ptr<Stream>, std::less<>> streams_;
  std::vector<uint64_t> trash_;
};

inline constexpr Table kCatalogTable = {kServerOwner, TableKind::kCatalog};
inline constexpr Table kTrashTable = {kServerOwner, TableKind::kTrash};

// Not OK for one that is damaged or too new. Even then `record` has the id.
absl::Status ParseCatalogRecord(std::string_view id, std::string_view value,
                                storage::v1::CatalogRecord& record);

// Refuses a record that a later release wrote. `what` names it.
absl::Status CheckVersions(const storage::v1::CatalogRecord& record, std::string_view what);

// The tables of a stream, in the order of an export.
inline constexpr std::array kStreamTables = {TableKind::kCheckpoint, TableKind::kSnapshot,
                                             TableKind::kJournal,    TableKind::kEvents,
                                             TableKind::kFates,      TableKind::kIndex};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_CATALOG_REGISTRY_H_
