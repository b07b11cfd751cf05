find_package(OpenSSL REQUIRED)

calibrant_library(calibrant_server_guard
  SOURCES address.cc certificates.cc guard.cc reloadable.cc tokens.cc
  DEPS calibrant_server_common OpenSSL::SSL)
calibrant_compile_in_batches(calibrant_server_guard)
