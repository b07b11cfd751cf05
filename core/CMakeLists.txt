find_package(hwy CONFIG REQUIRED)

calibrant_sources_below(sources)
calibrant_library(calibrant_core SOURCES ${sources}
  DEPS absl::flat_hash_map absl::status absl::statusor absl::strings hwy::hwy)
# As one file, an event's many small steps are inlined into each other. But a file of vector loops
# includes itself.
set_target_properties(calibrant_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
list(FILTER sources INCLUDE REGEX "_vectors[.]cc$")
set_source_files_properties(${sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# Neither changes a result. The first lets two square roots share an instruction, and the second
# counts bits in one, as every x86-64 processor has since 2008.
target_compile_options(calibrant_core PRIVATE -fno-math-errno)
target_compile_options(calibrant_core PRIVATE $<$<CONFIG:Release>:-O3>)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_compile_options(calibrant_core PRIVATE -mpopcnt)
endif()

include(${PROJECT_SOURCE_DIR}/cmake/ForwardingHeaders.cmake)
