calibrant_program(calibrant-bench-rates SOURCES main.cc DEPS calibrant_core)
