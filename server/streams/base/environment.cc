#include "server/streams/base/environment.h"

#include <fmt/format.h>

#include "server/common/refusal.h"
#include "server/fitting/fitter.h"

namespace calibrant::server {

Environment::Environment(Store& store, ServiceOptions options)
    : store(store),
      options(std::move(options)),
      usage(this->options.usage ? this->options.usage : std::make_shared<Usage>()),
      fitter(this->options.fitter ? this->options.fitter
                                  : std::make_shared<Fitter>(this->options.fit_threads)) {}

void Environment::MeasureStore() {
  const StoreStats stats = store.Stats();
  store_memory_bytes.Set(stats.memory_bytes);
  store_disk_bytes.Set(stats.disk_bytes);
}

absl::Status Environment::CheckRoom() const {
  const Limits& limits = options.limits;
  if (const uint64_t used = usage->store_disk_bytes; used > limits.disk_budget) {
    return Refusal(
        v1::REASON_DISK_LIMIT,
        fmt::format("the store takes {} bytes and the disk budget is {}: shorten outcome "
                    "windows, delete streams, or raise --disk-budget",
                    used, limits.disk_budget));
  }
  // Calls on other streams may have filled it since this one made room. The next will make more.
  if (store.Persistent() && !out_of_memory) return absl::OkStatus();
  if (const uint64_t used = MemoryBytes(); used > limits.memory_budget) {
    return Refusal(v1::REASON_MEMORY_LIMIT,
                   fmt::format("streams take {} bytes of memory and the budget is {}: delete "
                               "streams, or raise --memory-budget",
                               used, limits.memory_budget));
  }
  return absl::OkStatus();
}

absl::Status Stopping() {
  return Refusal(v1::REASON_NOT_SERVING, "the server is stopping, or handing the stream over");
}

absl::Status StoreRecovering() {
  return Refusal(v1::REASON_STORAGE_UNAVAILABLE,
                 "the store failed and is being opened again: retry with the same ids");
}

}  // namespace calibrant::server
