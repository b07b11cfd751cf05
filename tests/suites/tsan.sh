#!/usr/bin/env bash
# The concurrent code under ThreadSanitizer, which cannot see into gRPC or RocksDB.
# The preset hides the sanitizer from Protobuf, whose maps would get another layout than in its library.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build tsan streams_concurrency_test exchange_test
# Copies of a Status share a count, which is lowered inside Abseil's library, out of its sight.
echo 'race:absl::*::Status::Unref' >build/tsan/suppressions
export TSAN_OPTIONS=halt_on_error=1:suppressions=build/tsan/suppressions
build/tsan/bin/streams_concurrency_test
build/tsan/bin/exchange_test
