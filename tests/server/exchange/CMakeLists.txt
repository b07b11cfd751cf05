calibrant_test(exchange_test SOURCES exchange_test.cc parcel_test.cc
               DEPS calibrant_server_exchange streams_harness)
