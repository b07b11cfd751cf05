calibrant_program(rates-bench SOURCES main.cc DEPS calibrant_core)
