#!/usr/bin/env bash
# The Compose file, the Helm chart, and the Debian packages in a clean system. Needs root.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"
source tests/deploy/tools.sh

bash tools/package.sh debian
need_packages deploy monitoring
need_python test deploy monitoring
need_helm
need_base_image
pytest -q tests/deploy "$@"
