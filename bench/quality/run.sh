#!/usr/bin/env bash
# Compares Calibrant's accuracy with its peers' on a folder of stream files. Takes --help.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release calibrant-server calibrant >&2
VENV=$PWD/build/peers
need_python test speed quality
PYTHONPATH=.:client/python/src python -m bench.quality.compare "$@"
