#ifndef CALIBRANT_SERVER_STREAMS_BASE_BULK_WRITER_H_
#define CALIBRANT_SERVER_STREAMS_BASE_BULK_WRITER_H_

#include <atomic>
#include <cstddef>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "server/storage/store.h"

namespace calibrant::server {

// The keys from `first` and before `end`.
struct KeyRange {
  std::string first;
  std::string end;
};

// Writes many changes that need not be atomic, in batches small enough not to delay calls.
class BulkWriter {
 public:
  BulkWriter(Store& store, const std::atomic<bool>& stopping)
      : store_(store), stopping_(stopping) {}

  // Each copies its arguments. After a failure they do nothing, and Flush gives the error.
  void Put(Table table, std::string_view key, std::string_view value);
  void Delete(Table table, std::string_view key);
  // Deletes what `view` shows of the table outside the `kept` ranges, which are in order.
  void DeleteOutside(StoreView& view, Table table, std::span<const KeyRange> kept);
  absl::Status Flush();

  bool ok() const { return status_.ok(); }

 private:
  std::string_view Copy(std::string_view bytes);
  void MakeRoom(size_t bytes);

  Store& store_;
  const std::atomic<bool>& stopping_;
  Batch batch_;
  std::string bytes_;
  absl::Status status_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_BASE_BULK_WRITER_H_
