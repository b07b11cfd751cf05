#!/usr/bin/env bash
# The unit tests, and the real programs under their quick tests, with ASan and UBSan.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build asan
need_python test
# The longest statistical tests and the docs' commands run no code that the others do not.
ctest --preset asan -j "$JOBS" --label-exclude _long_test \
  --exclude-regex 'AnOldStream|TenThousandGroups|ARightScoreLoses|SoDoMixedScores|TenTimesOff'
CALIBRANT_BIN_DIR=$PWD/build/asan/bin pytest -q -n "$JOBS" --dist loadfile tests/process \
  --ignore tests/process/test_readme.py
