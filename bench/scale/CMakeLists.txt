calibrant_program(scale-load SOURCES load.cc DEPS calibrant_grpc absl::flags absl::flags_parse)
