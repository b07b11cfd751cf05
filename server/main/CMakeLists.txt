find_package(CLI11 CONFIG REQUIRED)
find_package(nlohmann_json CONFIG REQUIRED)

calibrant_library(calibrant_server_logging
  SOURCES logging.cc
  DEPS calibrant_server_common gRPC::gpr)

calibrant_program(calibrant-server
  SOURCES flags.cc inspect.cc life_cycle.cc main.cc rocksdb_checksum.cc variables.cc
  DEPS calibrant_server_cluster calibrant_server_http calibrant_server_logging
       calibrant_server_storage calibrant_server_allocator calibrant_duration CLI11::CLI11
       nlohmann_json::nlohmann_json)
calibrant_compile_in_batches(calibrant-server)
target_compile_definitions(calibrant-server PRIVATE CALIBRANT_VERSION="${PROJECT_VERSION}")

# Requests and buffers are allocated on one thread and freed on another, which makes glibc's
# allocator slow and its heaps grow. A sanitizer brings an allocator of its own.
add_library(calibrant_server_allocator OBJECT allocator.cc)
calibrant_configure(calibrant_server_allocator)
if(NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  find_library(JEMALLOC jemalloc REQUIRED)
  target_link_libraries(calibrant_server_allocator PUBLIC ${JEMALLOC})
endif()
