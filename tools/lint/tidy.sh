#!/usr/bin/env bash
# Runs clang-tidy on every target, or on those whose name matches the regular expression given.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../env.sh"

need_packages lint python
# From version 22 on it skips the system's headers, which makes it three times as fast.
runner=(run-clang-tidy -clang-tidy-binary clang-tidy-22)
if ! need_conda clang-tidy clang-tools=22.1.0 clang-22=22.1.0; then
  need_packages tidy
  runner=(run-clang-tidy-19)
fi
build lint calibrant_generated
files=("CMakeFiles/[^/]*(${1:-.})[^/]*/Unity/")
[[ ! calibrant_core =~ ${1:-.} ]] || files+=('core/.*_vectors\.cc')
PYTHONUNBUFFERED=1 "${runner[@]}" -quiet -j "$JOBS" -p build/lint "${files[@]}" 2>&1 |
  { grep --line-buffered -vE '^[0-9]+ warnings? generated|^$' || true; }
