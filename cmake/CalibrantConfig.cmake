# Defines Calibrant::client and Calibrant::core, or those that find_package's COMPONENTS name.
# `core` alone needs neither gRPC nor Protobuf.

include(CMakeFindDependencyMacro)

if(NOT Calibrant_FIND_COMPONENTS)
  set(Calibrant_FIND_COMPONENTS client core)
endif()

find_dependency(Threads)
find_dependency(absl CONFIG)
if("core" IN_LIST Calibrant_FIND_COMPONENTS)
  find_dependency(hwy CONFIG)
endif()
if("client" IN_LIST Calibrant_FIND_COMPONENTS)
  find_dependency(Protobuf)
  find_dependency(gRPC CONFIG)
endif()

foreach(_calibrant_part IN LISTS Calibrant_FIND_COMPONENTS)
  if(_calibrant_part MATCHES "^(client|core)$")
    include(${CMAKE_CURRENT_LIST_DIR}/Calibrant-${_calibrant_part}.cmake)
    set(Calibrant_${_calibrant_part}_FOUND TRUE)
  elseif(Calibrant_FIND_REQUIRED_${_calibrant_part})
    set(Calibrant_FOUND FALSE)
    set(Calibrant_NOT_FOUND_MESSAGE "The components are client and core, not ${_calibrant_part}.")
  endif()
endforeach()
