#!/usr/bin/env bash
# Measures a cluster against a single server, and failover against the size of the state.
# Takes --help.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"
# shellcheck source=tests/cluster/tools.sh
source tests/cluster/tools.sh

build release calibrant-server speed-load >&2
need_kafka
PYTHONPATH=.:client/python/src python -m bench.cluster.compare "$@"
