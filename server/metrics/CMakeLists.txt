find_package(prometheus-cpp CONFIG REQUIRED)
find_package(civetweb CONFIG REQUIRED)

calibrant_library(calibrant_server_metrics
  SOURCES call_metrics.cc endpoint.cc exposition.cc scrape.cc stream_metrics.cc
  DEPS calibrant_server_common)
target_link_libraries(calibrant_server_metrics PRIVATE prometheus-cpp::core civetweb::civetweb)
target_compile_definitions(calibrant_server_metrics PRIVATE CALIBRANT_VERSION="${PROJECT_VERSION}")
