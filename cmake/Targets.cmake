# How every target of the project is compiled.

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

if(PROJECT_IS_TOP_LEVEL)
  find_program(CCACHE ccache)
  if(CCACHE)
    set(CMAKE_CXX_COMPILER_LAUNCHER ${CCACHE})
  endif()
  find_program(MOLD mold)
  if(MOLD)
    add_link_options(-fuse-ld=mold)
  endif()
endif()

function(calibrant_configure target)
  target_compile_features(${target} PUBLIC cxx_std_20)
  set_target_properties(${target} PROPERTIES CXX_EXTENSIONS OFF)
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
  # A fused multiply-add rounds differently, and answers must be the same on every machine.
  target_compile_options(${target} PRIVATE -ffp-contract=off -Wall -Wextra
                         $<$<BOOL:${CALIBRANT_WERROR}>:-Werror>)
endfunction()

# Compiles the targets' sources a few to a file, where their headers cost more than their code.
function(calibrant_compile_in_batches)
  if(NOT CMAKE_UNITY_BUILD)
    set_target_properties(${ARGN} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 11)
  endif()
endfunction()

# Sets `variable` to the .cc files in the current folder and those below it.
function(calibrant_sources_below variable)
  file(GLOB_RECURSE found CONFIGURE_DEPENDS *.cc)
  set(${variable} ${found} PARENT_SCOPE)
endfunction()

# calibrant_library(NAME SOURCES file... [DEPS target...])
function(calibrant_library name)
  cmake_parse_arguments(ARG "" "" "SOURCES;DEPS" ${ARGN})
  add_library(${name} STATIC ${ARG_SOURCES})
  calibrant_configure(${name})
  target_link_libraries(${name} PUBLIC ${ARG_DEPS})
endfunction()

# calibrant_program(NAME SOURCES file... [DEPS target...])
function(calibrant_program name)
  cmake_parse_arguments(ARG "" "" "SOURCES;DEPS" ${ARGN})
  add_executable(${name} ${ARG_SOURCES})
  calibrant_configure(${name})
  target_link_libraries(${name} PRIVATE ${ARG_DEPS})
endfunction()

# calibrant_test(NAME SOURCES file... [DEPS target...])
function(calibrant_test name)
  if(name MATCHES "_long_test$" AND NOT CALIBRANT_LONG_TESTS)
    return()
  endif()
  calibrant_program(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE GTest::gmock GTest::gtest_main)
  # GoogleTest's macros are slow to optimise, and the time of a test goes to the code under it.
  target_compile_options(${name} PRIVATE $<$<CONFIG:Release>:-O1>)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
                       WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
                       PROPERTIES LABELS ${name} TIMEOUT 600)
endfunction()

# Adds each folder below the current one that has a CMakeLists.txt.
function(calibrant_add_subdirectories)
  file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt)
  foreach(list IN LISTS lists)
    get_filename_component(folder ${list} DIRECTORY)
    add_subdirectory(${folder})
  endforeach()
endfunction()
