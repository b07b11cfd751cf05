find_package(fmt CONFIG REQUIRED)

calibrant_program(overload-jobs SOURCES jobs.cc DEPS gRPC::grpc++ absl::flags absl::flags_parse
                  calibrant_server_allocator calibrant_server_grpc_settings fmt::fmt)
