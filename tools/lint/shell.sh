#!/usr/bin/env bash
# Lints the shell scripts.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../env.sh"

need_packages lint
git ls-files -z '*.sh' dev .ci/run | xargs -0 shellcheck --external-sources
