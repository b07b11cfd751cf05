# shellcheck shell=bash
# shellcheck source=tools/env.sh
source "$(dirname "${BASH_SOURCE[0]}")/../tools/env.sh"

# need_peers NAME...: like need_python, in an environment that only the benchmarks use.
need_peers() {
  VENV=$PWD/build/peers
  need_python test "$@"
  # A dependency of MCGrad installs a package named `tests`, which would hide ours.
  rm -rf "$VENV"/lib/python*/site-packages/tests
  export PYTHONPATH=.:client/python/src
}
