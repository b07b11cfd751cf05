calibrant_program(trees-bench SOURCES main.cc
  DEPS calibrant_server_fitting absl::flags absl::flags_parse)
