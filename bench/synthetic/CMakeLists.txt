calibrant_program(synthetic-bench SOURCES main.cc scenarios.cc
  DEPS calibrant_core absl::flags absl::flags_parse)
