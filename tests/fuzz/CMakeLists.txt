# Only the `fuzz` preset can link the fuzzers. The others know them so that they are linted.
set_property(DIRECTORY PROPERTY EXCLUDE_FROM_ALL ON)

set(inputs ${PROJECT_BINARY_DIR}/generated/tests/fuzz/inputs.pb)
add_custom_command(
  OUTPUT ${inputs}.cc ${inputs}.h
  COMMAND protobuf::protoc -I ${PROJECT_SOURCE_DIR}/proto -I ${PROJECT_SOURCE_DIR}
          --cpp_out=${PROJECT_BINARY_DIR}/generated tests/fuzz/inputs.proto
  DEPENDS inputs.proto VERBATIM)
add_custom_target(fuzz_inputs_sources DEPENDS ${inputs}.cc ${inputs}.h)
add_dependencies(calibrant_generated fuzz_inputs_sources)
add_library(fuzz_inputs STATIC ${inputs}.cc)
add_dependencies(fuzz_inputs fuzz_inputs_sources)
set_target_properties(fuzz_inputs PROPERTIES UNITY_BUILD OFF)
target_link_libraries(fuzz_inputs PUBLIC calibrant_storage_proto)

calibrant_library(fuzz_harness
  SOURCES harness.cc mutator.cc
  DEPS fuzz_inputs calibrant_server_json calibrant_server_streams)

foreach(name IN ITEMS requests config import)
  calibrant_program(fuzz_${name} SOURCES ${name}_fuzzer.cc DEPS fuzz_harness)
  target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
endforeach()

# It takes the few sources that it needs, since the client's library would bring gRPC.
set(backup bytes.cc chain.cc chunks.cc manifest.cc)
list(TRANSFORM backup PREPEND ${PROJECT_SOURCE_DIR}/client/cpp/backup/)
calibrant_program(fuzz_backup SOURCES backup_fuzzer.cc ${backup}
                  DEPS protobuf::libprotobuf absl::statusor absl::strings)
target_link_options(fuzz_backup PRIVATE -fsanitize=fuzzer)
calibrant_program(fuzz_files SOURCES files_fuzzer.cc DEPS calibrant_cli_files)
target_link_options(fuzz_files PRIVATE -fsanitize=fuzzer)

if(CMAKE_CXX_FLAGS MATCHES "-fsanitize=fuzzer")
  # Their coverage would only distract the search, and they are quicker to compile without it.
  foreach(target IN ITEMS calibrant_proto calibrant_storage_proto fuzz_inputs fuzz_harness)
    target_compile_options(${target} PRIVATE -fno-sanitize=fuzzer-no-link,undefined)
  endforeach()
  # These are linked but not fuzzed. A newer Clang names Abseil's templates otherwise than GCC did.
  foreach(target IN ITEMS calibrant_client calibrant_grpc)
    target_compile_options(${target} PRIVATE -O0 -fno-sanitize=all -fclang-abi-compat=17)
  endforeach()
endif()
