#!/usr/bin/env bash
# The Helm chart on a real API server and StatefulSet controller, on loopback and with no kubelet.
# Takes pytest's flags. KUBERNETES_VERSION chooses another version that conda-forge has.
# CI: only with --all
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"
source tests/deploy/tools.sh

need_packages lint # For git.
need_python test monitoring
need_kubernetes "${KUBERNETES_VERSION:-1.34.3}"
pytest -q tests/kubernetes "$@"
