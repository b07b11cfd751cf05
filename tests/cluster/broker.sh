#!/usr/bin/env bash
# Runs a Kafka on loopback to try a cluster against, and prints its address. Takes --help.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"
# shellcheck source=tests/cluster/tools.sh
source tests/cluster/tools.sh

need_kafka
PYTHONPATH=client/python/src exec python -m tests.cluster.kafka "$@"
