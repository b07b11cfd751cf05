calibrant_library(calibrant_server_exchange
  SOURCES exchange.cc outbox.cc parcel.cc
  DEPS calibrant_server_streams absl::node_hash_map)
calibrant_compile_in_batches(calibrant_server_exchange)
