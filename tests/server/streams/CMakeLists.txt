calibrant_library(streams_harness SOURCES harness.cc DEPS calibrant_server_streams GTest::gmock)
calibrant_test(streams_test
  SOURCES catalog_test.cc clocks_test.cc event_log_test.cc events_test.cc expiry_test.cc
          id_index_test.cc restart_test.cc
  DEPS streams_harness)
calibrant_test(streams_concurrency_test SOURCES concurrency_test.cc DEPS streams_harness)
calibrant_compile_in_batches(streams_test)
