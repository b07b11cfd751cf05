#!/usr/bin/env bash
# Opens the HTML report in headless Chromium.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release calibrant-server calibrant
need_packages browser
need_python test browser
pytest -q tests/page "$@"
