#!/usr/bin/env bash
# Measures each learner's error against the horizon, and the searches. Takes --help.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release rates-bench >&2
VENV=$PWD/build/peers
need_python rates
python -m bench.rates.report "$@"
