find_package(RocksDB CONFIG REQUIRED)

calibrant_library(calibrant_test_disk
  SOURCES test_disk.cc
  DEPS calibrant_server_storage)

calibrant_test(storage_test
  SOURCES contract_test.cc crc32c_test.cc log_test.cc rocks_store_test.cc
  DEPS calibrant_test_disk)
calibrant_compile_in_batches(storage_test)
