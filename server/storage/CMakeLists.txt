find_package(RocksDB CONFIG REQUIRED)

calibrant_library(calibrant_server_storage
  SOURCES crc32c.cc database.cc directory.cc group_commit.cc log_check.cc log_files.cc log_losses.cc
          log_survey.cc memory_store.cc read_only_database.cc remains.cc reserve.cc rocks_store.cc
          staged_store.cc sweeper.cc tuning.cc
  DEPS calibrant_server_common RocksDB::rocksdb-shared absl::btree Threads::Threads)
calibrant_compile_in_batches(calibrant_server_storage)
