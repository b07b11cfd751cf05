#!/usr/bin/env bash
# Measures what held outcomes cost, and what callers feel when they all come due. Takes --help.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release calibrant-server >&2
need_python test
PYTHONPATH=.:client/python/src python -m bench.due.burst "$@"
