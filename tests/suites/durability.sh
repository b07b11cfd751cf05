#!/usr/bin/env bash
# The real server, killed, out of disk and on damaged data. Takes pytest's flags, and --kill-rounds.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release calibrant-server calibrant
need_python test
pytest -q tests/durability "$@"
