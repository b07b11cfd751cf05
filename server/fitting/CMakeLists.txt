find_package(nlohmann_json CONFIG REQUIRED)
# XGBoost's own CMake package asks for libraries that its C interface does not need.
find_library(XGBOOST xgboost REQUIRED)

calibrant_library(calibrant_server_fitting
  SOURCES fitter.cc xgboost.cc
  DEPS calibrant_core calibrant_server_common nlohmann_json::nlohmann_json Threads::Threads
       ${XGBOOST})
calibrant_compile_in_batches(calibrant_server_fitting)
