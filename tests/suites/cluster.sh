#!/usr/bin/env bash
# Real nodes on a real Kafka, with both killed, paused and cut off. Takes pytest's flags,
# and --asan to run the nodes with ASan and UBSan.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"
# shellcheck source=tests/cluster/tools.sh
source tests/cluster/tools.sh

test_cluster tests/cluster --ignore tests/cluster/slow "$@"
