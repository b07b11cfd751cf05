#!/usr/bin/env bash
# The Python package: its calls against a real server, and each way to install it.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release calibrant-server calibrant
need_packages lint wheel # The first for git.
need_python test lint python wheel
pytest -q tests/python "$@"
