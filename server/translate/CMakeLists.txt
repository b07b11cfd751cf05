calibrant_library(calibrant_server_translate
  SOURCES config.cc report.cc
  DEPS calibrant_core calibrant_server_common)
