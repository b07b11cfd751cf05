#!/usr/bin/env bash
# Lints the Dockerfile.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../env.sh"

need_python deploy
hadolint Dockerfile
