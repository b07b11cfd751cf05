// What all the streams of one server share.

#ifndef CALIBRANT_SERVER_STREAMS_ENVIRONMENT_H_
#define CALIBRANT_SERVER_STREAMS_ENVIRONMENT_H_

#include <atomic>
#include <cstdint>
#include <utility>

#include "absl/status/status.h"
#include "server/storage/store.h"
#include "server/streams/format.h"
#include "server/streams/options.h"

namespace calibrant::server {

struct Environment {
  Environment(Store& store, ServiceOptions options) : store(store), options(std::move(options)) {}

  Micros Now() const { return ToMicros(options.clock()); }
  uint64_t MemoryBytes() const { return stream_bytes + store_memory_bytes; }

  // Brings the store's two figures up to date.
  void MeasureStore();

  // Refuses whatever would take more room, while a budget is used up.
  absl::Status CheckRoom() const;

  Store& store;
  const ServiceOptions options;
  std::atomic<bool> stopping = false;
  // Rises whenever a failed store is opened again, which may lose what was not synced.
  std::atomic<uint64_t> epoch = 0;
  std::atomic<uint64_t> stream_bytes = 0;
  std::atomic<uint64_t> store_memory_bytes = 0;
  std::atomic<uint64_t> store_disk_bytes = 0;
  std::atomic<uint64_t> checkpoints = 0;
};

// For work that is cut short by shutdown.
absl::Status Stopping();

// For work that met a store that has failed since the work began.
absl::Status StoreRecovering();

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_ENVIRONMENT_H_
