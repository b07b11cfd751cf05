add_subdirectory(cpp)
if(CALIBRANT_BUILD_PROGRAMS)
  add_subdirectory(cli)
endif()
