find_package(RocksDB CONFIG REQUIRED)

calibrant_test(durability_test SOURCES durability_test.cc DEPS streams_harness calibrant_test_disk)
