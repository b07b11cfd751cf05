#!/usr/bin/env bash
# Builds the Dockerfile with buildah, and runs the image. Needs root.
# CI: only with --all
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"
source tests/deploy/tools.sh

need_python test
need_base_image
pytest -q tests/container "$@"
