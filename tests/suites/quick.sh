#!/usr/bin/env bash
# The unit tests, and the quick tests of the real programs.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release
need_packages curl
need_python test monitoring # The second has PyYAML, for the reference of the alerts.
ctest --preset release -j "$JOBS"
pytest -q -n "$JOBS" --dist loadfile tests/process
