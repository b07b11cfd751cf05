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
  rocksdb::ColumnFamilyOptions general;  // Large records, written and read in order.
  rocksdb::ColumnFamilyOptions events;   // Small ones with random keys, mostly sought in vain.
  std::shared_ptr<rocksdb::Cache> cache;
  uint64_t filter_bytes = 0;  // For the KeyFilter.
};

// Settings under which the cache, the write buffers and the filter take at most about
// `memory_bytes`.
Tuning Tune(uint64_t memory_bytes);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_TUNING_H_
