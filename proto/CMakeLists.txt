set(generated ${PROJECT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated})
add_custom_target(calibrant_generated)

# calibrant_proto_library(NAME GENERATOR cpp|grpc PROTOS path-without-extension... DEPS target...)
function(calibrant_proto_library name)
  cmake_parse_arguments(ARG "" "GENERATOR" "PROTOS;DEPS" ${ARGN})
  set(suffix pb)
  set(plugin)
  if(ARG_GENERATOR STREQUAL grpc)
    set(suffix grpc.pb)
    set(plugin --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin>)
  endif()
  set(sources)
  foreach(proto IN LISTS ARG_PROTOS)
    set(outputs ${generated}/${proto}.${suffix}.cc ${generated}/${proto}.${suffix}.h)
    add_custom_command(
      OUTPUT ${outputs}
      COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} ${plugin}
              --${ARG_GENERATOR}_out=${generated} ${proto}.proto
      DEPENDS ${proto}.proto VERBATIM)
    list(APPEND sources ${outputs})
  endforeach()
  add_custom_target(${name}_sources DEPENDS ${sources})
  add_dependencies(calibrant_generated ${name}_sources)
  add_library(${name} STATIC ${sources})
  add_dependencies(${name} ${name}_sources)
  # Generated files define the same file-local names, so they cannot share a unity source.
  set_target_properties(${name} PROPERTIES UNITY_BUILD OFF CXX_EXTENSIONS OFF)
  target_compile_features(${name} PUBLIC cxx_std_20)
  target_include_directories(${name} SYSTEM PUBLIC $<BUILD_INTERFACE:${generated}>)
  target_link_libraries(${name} PUBLIC ${ARG_DEPS})
endfunction()

calibrant_proto_library(calibrant_proto GENERATOR cpp
  PROTOS calibrant/v1/config calibrant/v1/events calibrant/v1/exchange calibrant/v1/inspect
         calibrant/v1/reason calibrant/v1/report calibrant/v1/service calibrant/v1/stream
  DEPS protobuf::libprotobuf)
calibrant_proto_library(calibrant_grpc GENERATOR grpc
  PROTOS calibrant/v1/service
  DEPS calibrant_proto gRPC::grpc++)
if(CALIBRANT_BUILD_PROGRAMS)
  calibrant_proto_library(calibrant_storage_proto GENERATOR cpp
    PROTOS calibrant/storage/v1/cluster calibrant/storage/v1/records
    DEPS calibrant_proto)
  calibrant_library(calibrant_duration SOURCES text/duration.cc DEPS absl::strings)
endif()
