#!/usr/bin/env bash
# Writes docs/reference/ again, and with --picture the README's picture too.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/env.sh"

build release calibrant-server calibrant
need_python test monitoring # The second has PyYAML, for the reference of the alerts.
export PYTHONPATH=.:client/python/src
python -m tools.reference
if [[ ${1:-} == --picture ]]; then
  need_python test rates # For matplotlib.
  python -m tools.picture
fi
