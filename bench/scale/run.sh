#!/usr/bin/env bash
# Measures one stream on the way to 100 million events, of which 30 million are awaited. It takes
# about half an hour and 30 GB of disk. Takes --help.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release calibrant-server scale-load >&2
need_python test
PYTHONPATH=.:client/python/src python -m bench.scale.main "$@"
