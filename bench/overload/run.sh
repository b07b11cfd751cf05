#!/usr/bin/env bash
# Holds a real server at twice its peak load, and scrapes one with 10,000 streams.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release calibrant-server overload-jobs
need_python test
PYTHONPATH=.:client/python/src python -m bench.overload.main "$@"
