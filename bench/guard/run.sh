#!/usr/bin/env bash
# Measures a guarded stream's false alarms, its time to react, and the gain it keeps. Takes --help.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release calibrant-server calibrant >&2
need_python test
PYTHONPATH=.:client/python/src python -m bench.guard.compare "$@"
