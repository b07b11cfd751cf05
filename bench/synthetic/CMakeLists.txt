calibrant_library(calibrant_scenarios SOURCES scenarios.cc DEPS calibrant_core)
calibrant_program(synthetic-bench SOURCES main.cc
  DEPS calibrant_scenarios absl::flags absl::flags_parse)
