#!/usr/bin/env bash
# The cluster's tests that need brokers of their own or long waits. Takes the same flags.
# CI: only with --all
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"
# shellcheck source=tests/cluster/tools.sh
source tests/cluster/tools.sh

test_cluster tests/cluster/slow "$@"
