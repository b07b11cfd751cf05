// The store in an embedded RocksDB.

#ifndef CALIBRANT_SERVER_STORAGE_ROCKS_STORE_H_
#define CALIBRANT_SERVER_STORAGE_ROCKS_STORE_H_

#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/storage/store.h"

namespace rocksdb {
class Env;
}

namespace calibrant::server {

struct RocksStoreOptions {
  std::string directory;
  // For the cache and the write buffers together. The server gives an eighth of its budget.
  uint64_t memory_bytes = uint64_t{128} << 20;
  // How many stores the process may have open, which share its descriptors.
  uint32_t stores = 1;
  // Whether it sets space aside, with which it can still delete when the disk is full.
  bool keeps_reserve = true;
  // RocksDB's view of the operating system, if not the real one. It must outlive the store.
  rocksdb::Env* env = nullptr;
};

// Opens the directory, or makes it. One that is in use, damaged, of a newer format or full of
// other files is refused, untouched, with a message that names the cause.
absl::StatusOr<std::unique_ptr<Store>> OpenRocksStore(const RocksStoreOptions& options);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_ROCKS_STORE_H_
