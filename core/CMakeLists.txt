find_package(hwy CONFIG REQUIRED)

calibrant_library(calibrant_core
  SOURCES anchor.cc anchor_blend.cc audit.cc bucket_rows.cc combination_cache.cc config.cc
          conjunction_oracle.cc display.cc early_anchor.cc finite_learner.cc forecaster.cc
          forecaster_parts.cc ftpl_learner.cc function_class.cc grid.cc groups.cc maturity.cc
          measures.cc portable_math.cc reduction.cc report.cc sample.cc significance.cc simd.cc
          ticket.cc vocabulary.cc waits.cc
  DEPS absl::flat_hash_map absl::status absl::statusor absl::strings hwy::hwy)
# As one file, an event's many small steps are inlined into each other. simd.cc includes itself.
set_target_properties(calibrant_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
set_source_files_properties(simd.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# Neither changes a result. The first lets two square roots share an instruction, and the second
# counts bits in one, as every x86-64 processor has since 2008.
target_compile_options(calibrant_core PRIVATE -fno-math-errno)
target_compile_options(calibrant_core PRIVATE $<$<CONFIG:Release>:-O3>)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_compile_options(calibrant_core PRIVATE -mpopcnt)
endif()
