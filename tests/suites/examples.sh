#!/usr/bin/env bash
# The examples in four languages and the tutorial, by their pages' commands, on a real server.
# CI: only with --all
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release calibrant-server calibrant calibrant-example
need_packages examples
# A Go or a Node that is already there may not be Debian's, and could conflict with it.
command -v go >/dev/null || need_packages go
command -v npm >/dev/null || need_packages node
need_python test openapi
pytest -q tests/examples "$@"
