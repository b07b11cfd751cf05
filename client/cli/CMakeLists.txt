find_package(CLI11 CONFIG REQUIRED)
find_package(Iconv REQUIRED)
find_package(nlohmann_json CONFIG REQUIRED)
find_package(utf8cpp CONFIG REQUIRED)
find_package(ZLIB REQUIRED)

calibrant_library(calibrant_cli_files
  SOURCES file/csv_reader.cc file/csv_writer.cc file/event_file.cc file/history.cc
          file/json_lines.cc file/row_store.cc file/stored_events.cc file/table_reader.cc
          file/text_source.cc file/time_columns.cc
          screen/contents.cc screen/giveaway.cc screen/identifiers.cc screen/order.cc
          screen/repeats.cc screen/screen.cc
          text/numbers.cc text/spelling.cc text/text.cc text/times.cc
  DEPS calibrant_client calibrant_duration absl::flat_hash_map absl::flat_hash_set absl::str_format
       absl::strings Iconv::Iconv nlohmann_json::nlohmann_json utf8cpp ZLIB::ZLIB)

# The report's page is compiled into the program.
foreach(part page.html page.css page.js charts.js)
  string(REPLACE . _ variable ${part})
  file(READ report/${part} ${variable})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS report/${part})
endforeach()
configure_file(report/page_parts.h.in generated/report_page_parts.h @ONLY)

calibrant_program(calibrant
  SOURCES main.cc
          commands/backfill.cc commands/batch.cc commands/demo.cc commands/demo_file.cc
          commands/events.cc commands/payments.cc commands/rehearsal.cc commands/replay.cc
          commands/config_checks.cc commands/config_text.cc commands/output.cc
          commands/backup.cc commands/event_log.cc commands/lost_outcomes.cc
          commands/exchange.cc commands/replay_result.cc
          commands/settings.cc commands/setup.cc commands/streams.cc
          process/console.cc process/private_server.cc process/signals.cc
          report/explanation.cc report/json.cc report/page.cc report/summary.cc report/waits.cc
          report/verdict.cc
  DEPS calibrant_cli_files CLI11::CLI11 nlohmann_json::nlohmann_json Threads::Threads)
target_include_directories(calibrant PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)
target_compile_definitions(calibrant PRIVATE CALIBRANT_VERSION="${PROJECT_VERSION}")
calibrant_compile_in_batches(calibrant calibrant_cli_files)
if(NOT CMAKE_UNITY_BUILD)
  # CLI11 is slow to optimise, and runs once.
  set_source_files_properties(main.cc PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O0>)
endif()
