calibrant_sources_below(sources)
calibrant_library(calibrant_server_streams SOURCES ${sources}
  DEPS calibrant_core calibrant_server_common calibrant_server_fitting
       calibrant_server_storage calibrant_server_translate
       calibrant_storage_proto absl::btree absl::flat_hash_map absl::flat_hash_set
       absl::inlined_vector absl::random_random Threads::Threads)
calibrant_compile_in_batches(calibrant_server_streams)
