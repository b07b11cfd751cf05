#!/usr/bin/env bash
# Builds the Debian packages and the wheel into build/packages, or only `debian` or `wheel`.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/env.sh"

only=${1:-}
if [[ $only != @(|debian|wheel) ]]; then
  echo "usage: ./dev package [debian|wheel]" >&2
  exit 2
fi

build release calibrant-server calibrant
if [[ $only != wheel ]]; then
  need_packages package
  deploy/debian/package.sh build calibrant libcalibrant-dev
fi
if [[ $only != debian ]]; then
  need_packages wheel
  need_python wheel
  deploy/wheel/package.sh build build/packages
fi
