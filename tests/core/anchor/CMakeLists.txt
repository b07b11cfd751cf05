calibrant_test(anchor_test
  SOURCES accuracy_test.cc anchor_test.cc evidence_test.cc ../base/portable_math_test.cc
          ${PROJECT_SOURCE_DIR}/bench/synthetic/scenarios.cc
  DEPS calibrant_core)
