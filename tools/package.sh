#!/usr/bin/env bash
# Builds the Debian packages into build/packages.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/env.sh"

build release calibrant-server calibrant
need_packages package
deploy/debian/package.sh build calibrant libcalibrant-dev
