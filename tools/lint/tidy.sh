#!/usr/bin/env bash
# Runs clang-tidy on every target, or on those whose name matches the regular expression given.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../env.sh"

need_packages lint python
build lint calibrant_generated
files=("CMakeFiles/[^/]*(${1:-.})[^/]*/Unity/")
[[ ! calibrant_core =~ ${1:-.} ]] || files+=('core/.*_vectors\.cc')
PYTHONUNBUFFERED=1 run-clang-tidy-19 -quiet -j "$JOBS" -p build/lint "${files[@]}" 2>&1 |
  { grep --line-buffered -vE '^[0-9]+ warnings? generated|^$' || true; }
