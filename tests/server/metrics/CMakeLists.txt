find_package(civetweb CONFIG REQUIRED)

calibrant_test(metrics_test
  SOURCES metrics_test.cc
  DEPS calibrant_server_metrics civetweb::civetweb)
