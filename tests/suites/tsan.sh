#!/usr/bin/env bash
# The concurrent code under ThreadSanitizer, which cannot see into gRPC or RocksDB.
# The preset hides the sanitizer from Protobuf, whose maps would get another layout than in its library.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build tsan streams_concurrency_test exchange_test
TSAN_OPTIONS=halt_on_error=1 build/tsan/bin/streams_concurrency_test
TSAN_OPTIONS=halt_on_error=1 build/tsan/bin/exchange_test
