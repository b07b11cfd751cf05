#!/usr/bin/env bash
# Real nodes on a real Kafka, with both killed, paused and cut off. Takes pytest's flags.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"
# shellcheck source=tests/cluster/tools.sh
source tests/cluster/tools.sh

build release calibrant-server calibrant
need_kafka
need_packages monitoring
need_python monitoring
pytest -q tests/cluster "$@"
