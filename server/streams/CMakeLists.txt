calibrant_library(calibrant_server_streams
  SOURCES apply.cc bulk_writer.cc checkpoint.cc dispatcher.cc environment.cc event_changes.cc
          event_log.cc event_page.cc event_record.cc export_format.cc format.cc id_index.cc
          index_run.cc janitor.cc journal.cc lanes.cc ledger.cc node.cc registry.cc results.cc
          rows.cc scheduler.cc session.cc session_due.cc session_load.cc stream.cc stream_page.cc
          stream_report.cc stream_service.cc timeline.cc transfer.cc
  DEPS calibrant_core calibrant_server_common calibrant_server_storage calibrant_server_translate
       calibrant_storage_proto absl::btree absl::flat_hash_map absl::flat_hash_set
       absl::inlined_vector absl::random_random Threads::Threads)
calibrant_compile_in_batches(calibrant_server_streams)
