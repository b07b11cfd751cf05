#!/usr/bin/env bash
# Checks that the committed Grafana dashboards match their source. With --fix, rewrites them.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../env.sh"

need_python dashboards
fresh=$(mktemp -d)
trap 'rm -rf "$fresh"' EXIT
python -m deploy.grafana.generate "$fresh"

if [[ ${1:-} == --fix ]]; then
  cp "$fresh"/* deploy/grafana/dashboards
elif ! diff -rq "$fresh" deploy/grafana/dashboards; then
  echo "The dashboards are stale: run ./dev lint dashboards --fix" >&2
  exit 1
fi
