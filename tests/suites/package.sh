#!/usr/bin/env bash
# Builds a project outside the tree against the installed package, and with FetchContent.
# CI: only with --all
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release calibrant-server calibrant
need_packages lint # For git.
need_python test
pytest -q tests/package "$@"
