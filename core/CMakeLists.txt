calibrant_library(calibrant_core
  SOURCES anchor.cc anchor_blend.cc portable_math.cc
  DEPS absl::status absl::statusor)
