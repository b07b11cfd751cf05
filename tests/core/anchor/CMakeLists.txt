calibrant_test(anchor_test SOURCES anchor_test.cc portable_math_test.cc DEPS calibrant_core)
