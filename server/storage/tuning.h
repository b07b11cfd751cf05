// How RocksDB is set up for our two kinds of traffic.

#ifndef CALIBRANT_SERVER_STORAGE_TUNING_H_
#define CALIBRANT_SERVER_STORAGE_TUNING_H_

#include <cstdint>
#include <memory>
#include <vector>

#include "rocksdb/cache.h"
#include "rocksdb/db.h"

namespace calibrant::server {

// What one database may use.
struct Allowance {
  uint64_t memory_bytes = 0;  // For the cache and the write buffers together.
  uint64_t volume_bytes = UINT64_MAX;
  uint32_t databases = 1;  // That share the process's descriptors, at most.
};

struct Tuning {
  rocksdb::DBOptions database;
  // Records that are soon deleted or replaced, and blocks of events, which stay for their window.
  std::vector<rocksdb::ColumnFamilyDescriptor> families;
  std::shared_ptr<rocksdb::Cache> cache;
};

Tuning Tune(const Allowance& allowance);

// The free space that is enough to turn the logs into tables and then to compact, however much is
// stored.
uint64_t MostWorkingRoom(const Allowance& allowance);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_TUNING_H_
