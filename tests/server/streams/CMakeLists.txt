calibrant_library(streams_harness SOURCES harness.cc DEPS calibrant_server_streams GTest::gmock)
calibrant_test(streams_test
  SOURCES catalog/catalog_test.cc catalog/grace_test.cc catalog/salvage_test.cc
          events/block_cache_test.cc events/event_log_test.cc events/id_index_test.cc
          session/clocks_test.cc session/events_test.cc session/expiry_test.cc
          session/corrections_test.cc session/event_listing_test.cc session/modes_test.cc
          session/restart_test.cc
  DEPS streams_harness)
calibrant_test(streams_concurrency_test
  SOURCES dispatch/concurrency_test.cc dispatch/lateness_test.cc session/trees_test.cc
  DEPS streams_harness)
calibrant_compile_in_batches(streams_test streams_concurrency_test)
