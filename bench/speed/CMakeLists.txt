calibrant_program(speed-core SOURCES core_loop.cc DEPS calibrant_core absl::flags absl::flags_parse)
calibrant_program(speed-echo SOURCES echo_server.cc DEPS calibrant_grpc)
target_compile_definitions(speed-echo PRIVATE CALIBRANT_TUNED=false)
calibrant_program(speed-tuned-echo
  SOURCES echo_server.cc
  DEPS calibrant_grpc calibrant_server_allocator calibrant_server_grpc_settings)
target_compile_definitions(speed-tuned-echo PRIVATE CALIBRANT_TUNED=true)
calibrant_program(speed-load SOURCES load.cc DEPS calibrant_grpc absl::flags absl::flags_parse)
calibrant_program(speed-exchange SOURCES exchange_load.cc
                  DEPS calibrant_client absl::flags absl::flags_parse)
calibrant_program(speed-streams
  SOURCES streams_loop.cc
  DEPS calibrant_server_streams calibrant_server_storage calibrant_server_allocator absl::flags
       absl::flags_parse)
calibrant_program(speed-probe SOURCES probe.cc DEPS calibrant_grpc absl::flags absl::flags_parse)

find_package(PkgConfig REQUIRED)
pkg_check_modules(microhttpd REQUIRED IMPORTED_TARGET libmicrohttpd)
calibrant_program(speed-http-echo SOURCES http_echo.cc DEPS PkgConfig::microhttpd)
