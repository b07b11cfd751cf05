calibrant_library(calibrant_client
  SOURCES client_events.cc client_streams.cc columns.cc config.cc files.cc spelling.cc transport.cc
          exchange/courier.cc exchange/exchange.cc exchange/ledger.cc exchange/pipe.cc
          single_calls.cc
  DEPS calibrant_proto absl::status absl::statusor absl::time)
target_link_libraries(calibrant_client PRIVATE calibrant_grpc absl::cleanup absl::strings)
target_include_directories(calibrant_client PUBLIC
                           $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
calibrant_compile_in_batches(calibrant_client)

target_sources(calibrant_client PRIVATE
  backup/backup.cc backup/bytes.cc backup/chain.cc backup/chunks.cc backup/folder.cc
  backup/manifest.cc backup/packs.cc backup/restore.cc)
