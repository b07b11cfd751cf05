#!/usr/bin/env bash
# Measures accuracy on synthetic streams whose truth is known. Takes --quiet_events N.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release synthetic-bench >&2
build/bin/synthetic-bench "$@"
