calibrant_add_subdirectories()

calibrant_test(core_test
  SOURCES classes_test.cc forecaster_test.cc maturity_test.cc measures_test.cc recovery_test.cc
          reduction_test.cc
  DEPS calibrant_core)
calibrant_test(core_long_test SOURCES rates_long_test.cc DEPS calibrant_core)
