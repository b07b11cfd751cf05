calibrant_library(calibrant_server_translate
  SOURCES config.cc core_config.cc report.cc settings.cc tree_report.cc
  DEPS calibrant_core calibrant_server_common)
calibrant_compile_in_batches(calibrant_server_translate)
