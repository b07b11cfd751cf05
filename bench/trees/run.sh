#!/usr/bin/env bash
# Measures what trees cost to fit and to serve. Takes --events N and --features N.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release trees-bench >&2
build/bin/trees-bench "$@"
