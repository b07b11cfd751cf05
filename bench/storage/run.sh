#!/usr/bin/env bash
# Measures how memory, disk and restart time grow, and what a snapshot costs a caller. Takes --help.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release calibrant-server snapshot_latency
need_python test
PYTHONPATH=.:client/python/src python bench/storage/growth.py "$@"
