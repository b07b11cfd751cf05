calibrant_add_subdirectories()

calibrant_test(core_test
  SOURCES forecaster_test.cc base/gaps_test.cc groups/bands_test.cc groups/classes_test.cc
          groups/vocabulary_test.cc learners/guarantee_test.cc learners/reduction_test.cc measures/intervals_test.cc
          measures/comparison_test.cc measures/correction_test.cc measures/verdict_test.cc
          measures/measures_test.cc measures/trial_test.cc state/recovery_test.cc
          state/slices_test.cc waits/maturity_test.cc
  DEPS calibrant_core)
calibrant_test(core_long_test SOURCES learners/rates_long_test.cc DEPS calibrant_core)
