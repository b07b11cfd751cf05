#!/usr/bin/env bash
# The metrics, dashboards and alerts, against a real server and a real Prometheus.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release calibrant-server calibrant
need_packages monitoring
need_python test monitoring
pytest -q tests/monitoring "$@"
