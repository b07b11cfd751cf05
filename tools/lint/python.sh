#!/usr/bin/env bash
# Lints all Python, and type-checks all of it but the tests.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../env.sh"

need_python test lint dashboards python wheel
ruff check -q .
git ls-files -z '*.py' ':!tests/' ':!*_pb2*.py' | xargs -0 -r mypy --strict
