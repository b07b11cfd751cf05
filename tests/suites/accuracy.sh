#!/usr/bin/env bash
# Replays the reference streams through a real server, and holds the results to their figures.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release calibrant-server calibrant
need_python test
pytest -q tests/accuracy "$@"
