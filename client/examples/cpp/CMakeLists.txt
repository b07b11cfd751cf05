# A project of its own. It uses the installed package, or else fetches CALIBRANT_GIT_URL.
cmake_minimum_required(VERSION 3.25)
project(CalibrantExample LANGUAGES CXX)

set(CALIBRANT_GIT_URL "" CACHE STRING "Calibrant's repository, if it is not installed")
if(CALIBRANT_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(Calibrant GIT_REPOSITORY ${CALIBRANT_GIT_URL} GIT_TAG main)
  FetchContent_MakeAvailable(Calibrant)
else()
  find_package(Calibrant 0.1 CONFIG REQUIRED)
endif()

add_executable(example example.cc)
target_link_libraries(example PRIVATE Calibrant::client)

add_executable(core_example core_example.cc)
target_link_libraries(core_example PRIVATE Calibrant::core)
