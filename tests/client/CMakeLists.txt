calibrant_test(cli_files_test SOURCES files_test.cc json_lines_test.cc screen_test.cc times_test.cc
               DEPS calibrant_cli_files)
calibrant_test(client_ledger_test SOURCES ledger_test.cc DEPS calibrant_client)

# It needs servers, so tests/process/test_cpp_client.py runs it.
calibrant_program(client_library_test SOURCES library_test.cc
                  DEPS calibrant_client absl::strings GTest::gmock GTest::gtest_main)
target_compile_options(client_library_test PRIVATE $<$<CONFIG:Release>:-O0>)
