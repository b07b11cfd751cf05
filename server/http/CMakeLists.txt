find_package(nlohmann_json CONFIG REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(http_libraries REQUIRED IMPORTED_TARGET libmicrohttpd gnutls)

# The API's descriptors with their comments, for the OpenAPI document.
set(described ${PROJECT_BINARY_DIR}/generated/server/http/described_api)
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/generated/server/http)
file(GLOB api ${PROJECT_SOURCE_DIR}/proto/calibrant/v1/*.proto)
add_custom_command(
  OUTPUT ${described}.inc
  COMMAND protobuf::protoc -I ${PROJECT_SOURCE_DIR}/proto --include_imports --include_source_info
          --descriptor_set_out=${described}.pb calibrant/v1/service.proto
  COMMAND ${CMAKE_COMMAND} -D FROM=${described}.pb -D TO=${described}.inc
          -P ${PROJECT_SOURCE_DIR}/cmake/ListBytes.cmake
  DEPENDS ${api} VERBATIM)
add_custom_target(calibrant_described_api DEPENDS ${described}.inc)
add_dependencies(calibrant_generated calibrant_described_api)

# What reads and writes a request, and needs neither gRPC nor a socket.
calibrant_library(calibrant_server_json
  SOURCES json_reader.cc json_values.cc json_writer.cc openapi.cc routes.cc sites.cc
  DEPS calibrant_server_common absl::inlined_vector nlohmann_json::nlohmann_json)
add_dependencies(calibrant_server_json calibrant_described_api)
target_compile_definitions(calibrant_server_json PRIVATE CALIBRANT_VERSION="${PROJECT_VERSION}")

calibrant_library(calibrant_server_http
  SOURCES connection.cc connection_watch.cc http_call.cc http_server.cc reply.cc tls.cc
  DEPS calibrant_server_json calibrant_server_rpc PkgConfig::http_libraries)
calibrant_compile_in_batches(calibrant_server_json calibrant_server_http)
