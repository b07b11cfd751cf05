# gRPC serves health by itself, but reflection can describe it only if its descriptor is linked.
find_path(CALIBRANT_GRPC_PROTO_DIR grpc/health/v1/health.proto PATH_SUFFIXES share/grpc-proto
          REQUIRED)
set(health ${PROJECT_BINARY_DIR}/generated/grpc/health/v1/health.pb)
add_custom_command(
  OUTPUT ${health}.cc ${health}.h
  COMMAND protobuf::protoc -I ${CALIBRANT_GRPC_PROTO_DIR}
          --cpp_out=${PROJECT_BINARY_DIR}/generated grpc/health/v1/health.proto
  VERBATIM)
add_custom_target(calibrant_health_sources DEPENDS ${health}.cc ${health}.h)
add_dependencies(calibrant_generated calibrant_health_sources)
add_library(calibrant_health_proto STATIC ${health}.cc)
add_dependencies(calibrant_health_proto calibrant_health_sources)
set_target_properties(calibrant_health_proto PROPERTIES UNITY_BUILD OFF)
target_link_libraries(calibrant_health_proto PUBLIC calibrant_proto)

# What needs no gRPC, so that its tests are quick to build.
calibrant_library(calibrant_server_admission
  SOURCES in_flight.cc listener.cc transfer_watch.cc
  DEPS calibrant_server_guard Threads::Threads)

calibrant_library(calibrant_server_grpc_settings
  SOURCES grpc_settings.cc
  DEPS gRPC::grpc++ absl::synchronization)

calibrant_library(calibrant_server_rpc
  SOURCES exchange_reactor.cc forward.cc grpc_invocation.cc handlers.cc invocation.cc listing.cc
          peers.cc relay.cc router.cc rpc_server.cc tls_credentials.cc transfers.cc unary_call.cc
  DEPS calibrant_server_admission calibrant_server_exchange calibrant_server_metrics
       calibrant_server_streams calibrant_grpc calibrant_server_grpc_settings calibrant_health_proto
       gRPC::grpc++_reflection)
calibrant_compile_in_batches(calibrant_server_admission calibrant_server_rpc)
