# What `cmake --install` puts in place: the programs (component `runtime`), and the libraries with
# their headers and CMake package (component `development`).

include(CMakePackageConfigHelpers)

if(CALIBRANT_BUILD_PROGRAMS)
  install(TARGETS calibrant calibrant-server COMPONENT runtime)
endif()

set(headers ${CMAKE_INSTALL_INCLUDEDIR}/calibrant)
set(package ${CMAKE_INSTALL_LIBDIR}/cmake/Calibrant)

foreach(name client core grpc proto)
  set_target_properties(calibrant_${name} PROPERTIES EXPORT_NAME ${name})
endforeach()
install(TARGETS calibrant_client calibrant_grpc calibrant_proto EXPORT Calibrant-client
        COMPONENT development INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(TARGETS calibrant_core EXPORT Calibrant-core
        COMPONENT development INCLUDES DESTINATION ${headers})
foreach(part client core)
  install(EXPORT Calibrant-${part} NAMESPACE Calibrant:: DESTINATION ${package}
          COMPONENT development)
endforeach()

install(DIRECTORY client/cpp/include/calibrant/ core ${PROJECT_BINARY_DIR}/forwarding/core
                  ${PROJECT_BINARY_DIR}/generated/calibrant/v1
        DESTINATION ${headers} COMPONENT development FILES_MATCHING PATTERN *.h)
install(DIRECTORY proto/calibrant/v1 DESTINATION ${headers} COMPONENT development)

write_basic_package_version_file(CalibrantConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/CalibrantConfig.cmake ${PROJECT_BINARY_DIR}/CalibrantConfigVersion.cmake
        DESTINATION ${package} COMPONENT development)
