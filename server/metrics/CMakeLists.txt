find_package(prometheus-cpp CONFIG REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(microhttpd REQUIRED IMPORTED_TARGET libmicrohttpd)

calibrant_library(calibrant_server_metrics
  SOURCES call_metrics.cc endpoint.cc exposition.cc scrape.cc stream_metrics.cc
          stream_details.cc
  DEPS calibrant_core calibrant_server_common)
target_link_libraries(calibrant_server_metrics
  PRIVATE calibrant_server_guard prometheus-cpp::core PkgConfig::microhttpd Threads::Threads)
target_compile_definitions(calibrant_server_metrics PRIVATE CALIBRANT_VERSION="${PROJECT_VERSION}")
