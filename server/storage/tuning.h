// How RocksDB is set up for our two kinds of traffic.

#ifndef CALIBRANT_SERVER_STORAGE_TUNING_H_
#define CALIBRANT_SERVER_STORAGE_TUNING_H_

#include <cstdint>
#include <memory>

#include "rocksdb/cache.h"
#include "rocksdb/options.h"

namespace calibrant::server {

struct Tuning {
  rocksdb::DBOptions database;
  rocksdb::ColumnFamilyOptions general;  // Records that are soon deleted or replaced.
  rocksdb::ColumnFamilyOptions events;   // Blocks of events, which stay for their window.
  std::shared_ptr<rocksdb::Cache> cache;
};

// Settings under which the cache and the write buffers take at most about `memory_bytes`.
Tuning Tune(uint64_t memory_bytes);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_TUNING_H_
