// A whole file's events, to be read in an order other than the file's.

#ifndef CALIBRANT_CLIENT_CLI_FILE_STORED_EVENTS_H_
#define CALIBRANT_CLIENT_CLI_FILE_STORED_EVENTS_H_

#include <cstdint>
#include <functional>
#include <vector>

#include "absl/status/statusor.h"
#include "client/cli/file/event_file.h"
#include "client/cli/file/row_store.h"

namespace calibrant::cli {

// A row is one event, unless it has a count. It then stands for that many, of which the share that
// its outcome gives are ones and the others zeros. What is left of a one goes to a single event.
// The rows are on disk, and an event takes four bytes of memory.
class StoredEvents {
 public:
  // Reads `file` to its end, and calls `each` with a row before it is stored. The events are then
  // in the file's order, or shuffled if the layout has a seed for that.
  static absl::StatusOr<StoredEvents> Read(const FileLayout& layout, EventFile* file,
                                           const std::function<absl::Status(EventRow*)>& each);

  // Events with equal keys keep their order.
  void SortBy(const std::function<int64_t(uint32_t row)>& key);

  size_t size() const { return events_.size(); }
  uint32_t RowOf(size_t event) const { return events_[event] >> part_bits_; }
  // Its row, with the event's own outcome.
  absl::Status ReadEvent(size_t event, EventRow* into);

  size_t rows() const { return rows_.size(); }
  absl::Status ReadRow(size_t row, EventRow* into) { return rows_.Read(row, into); }

 private:
  StoredEvents(RowStore rows, bool counted);

  void AddEventsOf(const EventRow& row);

  RowStore rows_;
  int part_bits_;
  std::vector<uint32_t> events_;  // Each a row, above the bits that say which part of it.
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_FILE_STORED_EVENTS_H_
