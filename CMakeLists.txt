cmake_minimum_required(VERSION 3.25)
project(Calibrant VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "Online multicalibration as a gRPC service")

option(CALIBRANT_BUILD_PROGRAMS "Build the server and the command line" ${PROJECT_IS_TOP_LEVEL})
option(CALIBRANT_BUILD_TESTS "Build the tests" OFF)
option(CALIBRANT_BUILD_BENCH "Offer the benchmarks as targets" OFF)
option(CALIBRANT_WERROR "Treat warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

include(GNUInstallDirs)
include(cmake/Targets.cmake)

find_package(Threads REQUIRED)
find_package(absl CONFIG REQUIRED)
find_package(Protobuf MODULE REQUIRED)
find_package(gRPC CONFIG REQUIRED)

add_subdirectory(proto)
add_subdirectory(core)
add_subdirectory(client)
if(CALIBRANT_BUILD_PROGRAMS)
  add_subdirectory(server)
endif()
if(CALIBRANT_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(CALIBRANT_BUILD_BENCH)
  add_subdirectory(bench EXCLUDE_FROM_ALL)
endif()
