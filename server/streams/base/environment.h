// What all the streams of one server share.

#ifndef CALIBRANT_SERVER_STREAMS_BASE_ENVIRONMENT_H_
#define CALIBRANT_SERVER_STREAMS_BASE_ENVIRONMENT_H_

#include <atomic>
#include <cstdint>
#include <utility>

#include "absl/status/status.h"
#include "server/storage/store.h"
#include "server/streams/base/format.h"
#include "server/streams/options.h"

namespace calibrant::server {

// One holder's part of a total that several share.
class Share {
 public:
  explicit Share(std::atomic<uint64_t>& total) : total_(total) {}
  ~Share() { Set(0); }

  void Set(uint64_t part) {
    if (part != part_.load(std::memory_order_relaxed)) total_ += part - part_.exchange(part);
  }

  // For a holder of nothing. Takes the part unless the total would pass `limit`, and says which.
  bool SetWithin(uint64_t part, uint64_t limit) {
    if (total_ + part > limit) return false;
    Set(part);
    return true;
  }

  uint64_t part() const { return part_; }

 private:
  std::atomic<uint64_t>& total_;
  std::atomic<uint64_t> part_ = 0;
};

struct Environment {
  Environment(Store& store, ServiceOptions options);

  Micros Now() const { return ToMicros(options.clock()); }
  uint64_t MemoryBytes() const { return usage->stream_bytes + usage->store_memory_bytes; }

  // Brings the store's two figures up to date.
  void MeasureStore();

  // Refuses whatever would take more room, while a budget is used up.
  absl::Status CheckRoom() const;

  Store& store;
  const ServiceOptions options;
  const std::shared_ptr<Usage> usage;
  const std::shared_ptr<Fitter> fitter;
  Share streams{usage->streams};
  Share store_memory_bytes{usage->store_memory_bytes};
  Share store_disk_bytes{usage->store_disk_bytes};
  std::atomic<bool> stopping = false;
  // The janitor has unloaded what it could, and the memory budget was still used up.
  std::atomic<bool> out_of_memory = false;
  // Rises whenever a failed store is opened again, which may lose what was not synced.
  std::atomic<uint64_t> epoch = 0;
};

// For work that is cut short by shutdown.
absl::Status Stopping();

// For work that met a store that has failed since the work began.
absl::Status StoreRecovering();

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_BASE_ENVIRONMENT_H_
