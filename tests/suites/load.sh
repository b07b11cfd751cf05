#!/usr/bin/env bash
# The real server under overload, racing clients and a long history. Arguments go to pytest.
# CI: only with --all
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release calibrant-server
need_python test
pytest -q tests/load "$@"
