#include "server/storage/tuning.h"

#include <sys/resource.h>

#include <algorithm>
#include <array>
#include <cstdarg>
#include <cstdio>

#include "rocksdb/env.h"
#include "rocksdb/filter_policy.h"
#include "rocksdb/table.h"
#include "spdlog/spdlog.h"

namespace calibrant::server {
namespace {

constexpr uint64_t kMebibyte = 1 << 20;

// Takes the place of RocksDB's LOG files, which would grow, and would change a refused directory.
// Failures that matter are reported by the store, in its own words.
class DebugLogger final : public rocksdb::Logger {
 public:
  DebugLogger() : Logger(rocksdb::InfoLogLevel::WARN_LEVEL) {}

  using Logger::Logv;
  void LogHeader(const char* /*format*/, va_list /*arguments*/) override {}
  void Logv(const char* format, va_list arguments) override {
    std::array<char, 512> line{};
    std::vsnprintf(line.data(), line.size(), format, arguments);
    spdlog::debug("RocksDB: {}", line.data());
  }
};

// The databases share half of what the process may open: connections need the rest.
int MostOpenFiles(uint32_t databases) {
  rlimit limit{.rlim_cur = 1024, .rlim_max = 1024};
  getrlimit(RLIMIT_NOFILE, &limit);
  return static_cast<int>(std::min<rlim_t>(limit.rlim_cur / 2 / databases, 16'384));
}

// Logs and tables are sized by it, so a small volume needs small buffers.
uint64_t BufferBytes(const Allowance& allowance) {
  return std::clamp(std::min(allowance.memory_bytes / 8, allowance.volume_bytes / 128),
                    kMebibyte / 16, 64 * kMebibyte);
}

rocksdb::DBOptions DatabaseOptions(uint64_t buffer_bytes, uint32_t databases) {
  rocksdb::DBOptions options;
  options.info_log = std::make_shared<DebugLogger>();
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  // The default mode drops everything after a damaged record, and reports success.
  options.wal_recovery_mode = rocksdb::WALRecoveryMode::kTolerateCorruptedTailRecords;
  options.max_bgerror_resume_count = 0;
  // These two bound what a start has to read.
  options.max_total_wal_size = 3 * buffer_bytes;
  options.max_manifest_file_size = 4 * kMebibyte;
  options.max_open_files = MostOpenFiles(databases);
  // Each shard rounds its part of that up.
  options.table_cache_numshardbits = 2;
  options.max_file_opening_threads = 1;
  options.max_background_jobs = 3;
  // Reserved space would be hidden from the disk budget.
  options.allow_fallocate = false;
  // Written back steadily, so that no sync finds much to wait for.
  options.bytes_per_sync = kMebibyte;
  options.wal_bytes_per_sync = kMebibyte;
  options.compaction_readahead_size = kMebibyte;
  options.avoid_unnecessary_blocking_io = true;
  // Spinning takes the processor from the writer that is being waited for.
  options.enable_write_thread_adaptive_yield = false;
  // A lone inserter starts each search where the last one ended, which suits sorted batches.
  options.allow_concurrent_memtable_write = false;
  return options;
}

// Indexes and filters are split into pieces that compete for the one cache, so that memory does not
// grow with the records.
rocksdb::BlockBasedTableOptions TableOptions(std::shared_ptr<rocksdb::Cache> cache) {
  rocksdb::BlockBasedTableOptions table;
  table.block_cache = std::move(cache);
  table.format_version = 5;
  table.checksum = rocksdb::kXXH3;
  table.index_type = rocksdb::BlockBasedTableOptions::kTwoLevelIndexSearch;
  table.cache_index_and_filter_blocks = true;
  table.pin_top_level_index_and_filter = true;
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(/*bits_per_key=*/12));
  table.partition_filters = true;
  table.optimize_filters_for_memory = true;
  return table;
}

rocksdb::ColumnFamilyOptions FamilyOptions(uint64_t buffer_bytes,
                                           const rocksdb::BlockBasedTableOptions& table) {
  rocksdb::ColumnFamilyOptions options;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  options.write_buffer_size = buffer_bytes;
  options.max_write_buffer_number = 3;
  options.compression = rocksdb::kNoCompression;
  options.level_compaction_dynamic_level_bytes = true;
  // Each new table spans the whole of this level, so it is written again after every four.
  options.max_bytes_for_level_base = 4 * buffer_bytes;
  options.target_file_size_base = buffer_bytes;
  return options;
}

}  // namespace

Tuning Tune(const Allowance& allowance) {
  const uint64_t memory_bytes = allowance.memory_bytes;
  const uint64_t buffer_bytes = BufferBytes(allowance);
  Tuning tuning;
  tuning.database = DatabaseOptions(buffer_bytes, allowance.databases);
  // Half of the cache is kept for indexes and filters: a block of events is seldom read twice.
  tuning.cache = rocksdb::NewLRUCache(std::max(memory_bytes, 8 * buffer_bytes) - 6 * buffer_bytes,
                                      /*num_shard_bits=*/2, /*strict_capacity_limit=*/false,
                                      /*high_pri_pool_ratio=*/0.5);

  const rocksdb::BlockBasedTableOptions table = TableOptions(tuning.cache);
  tuning.families = {{rocksdb::kDefaultColumnFamilyName, FamilyOptions(buffer_bytes, table)},
                     {"events", FamilyOptions(buffer_bytes, table)}};
  return tuning;
}

// The logs are three buffers, the top level of tables four, and the level that it goes into four.
uint64_t MostWorkingRoom(const Allowance& allowance) { return 16 * BufferBytes(allowance); }

}  // namespace calibrant::server
