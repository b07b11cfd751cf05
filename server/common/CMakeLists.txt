find_package(utf8cpp CONFIG REQUIRED)

calibrant_library(calibrant_server_common
  SOURCES refusal.cc
  DEPS calibrant_proto absl::status absl::statusor absl::strings absl::cord absl::flat_hash_set absl::hash
       spdlog::spdlog utf8cpp)
