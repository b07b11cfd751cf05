#!/usr/bin/env bash
# Measures speed and memory against Vowpal Wabbit, River and an echo server. Takes --help.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release calibrant-server speed-core speed-echo speed-load >&2
VENV=$PWD/build/peers
need_python test speed
PYTHONPATH=.:client/python/src python -m bench.speed.compare "$@"
