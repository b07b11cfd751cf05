#!/usr/bin/env bash
# Checks the layout of C++, Python and Protobuf sources. With --fix, rewrites them.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../env.sh"

need_packages lint
need_python lint
cxx=(--dry-run --Werror) python=(--check) proto=(--diff --exit-code)
[[ ${1:-} != --fix ]] || cxx=(-i) python=() proto=(--write)

git ls-files -z --cached --others --exclude-standard '*.cc' '*.h' |
  xargs -0 -r clang-format-19 "${cxx[@]}"
ruff format -q "${python[@]}" .
buf format "${proto[@]}" proto
