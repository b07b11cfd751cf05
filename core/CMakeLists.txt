calibrant_library(calibrant_core
  SOURCES anchor.cc anchor_blend.cc audit.cc bucket_rows.cc config.cc conjunction_oracle.cc
          display.cc finite_learner.cc forecaster.cc ftpl_learner.cc function_class.cc grid.cc
          groups.cc measures.cc portable_math.cc reduction.cc report.cc sample.cc significance.cc
          ticket.cc vocabulary.cc
  DEPS absl::flat_hash_map absl::status absl::statusor absl::strings)

# Neither changes a result. The first lets two square roots share an instruction, and the second
# counts bits in one, as every x86-64 processor has since 2008.
target_compile_options(calibrant_core PRIVATE -fno-math-errno)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_compile_options(calibrant_core PRIVATE -mpopcnt)
endif()
