find_package(spdlog CONFIG REQUIRED)

calibrant_add_subdirectories()
