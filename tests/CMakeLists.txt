find_package(GTest CONFIG REQUIRED)
include(GoogleTest)

calibrant_add_subdirectories()
