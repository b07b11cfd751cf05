#!/usr/bin/env bash
# Compares Calibrant's accuracy with its peers' on a folder of stream files. Takes --help.
# shellcheck source=bench/peers.sh
source "$(dirname "$0")/../peers.sh"

build release calibrant-server calibrant >&2
need_peers speed quality
python -m bench.quality.compare "$@"
