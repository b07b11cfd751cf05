find_package(PkgConfig REQUIRED)
pkg_check_modules(rdkafka REQUIRED IMPORTED_TARGET GLOBAL rdkafka>=2.0)

calibrant_library(calibrant_server_cluster
  SOURCES arrival.cc cache.cc cache_directory.cc cluster.cc graves.cc kafka.cc kafka_store.cc
          log_reader.cc log_record.cc log_writer.cc membership.cc owners.cc partition.cc
          topic_settings.cc topics.cc
  DEPS calibrant_server_streams PkgConfig::rdkafka)
calibrant_compile_in_batches(calibrant_server_cluster)
