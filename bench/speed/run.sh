#!/usr/bin/env bash
# Measures speed and memory against Vowpal Wabbit, River and an echo server. Takes --help.
# shellcheck source=bench/peers.sh
source "$(dirname "$0")/../peers.sh"

build release calibrant-server speed-core speed-echo speed-exchange speed-http-echo speed-load \
  speed-probe speed-streams speed-tuned-echo >&2
need_packages speed
need_peers speed
python -m bench.speed.compare "$@"
