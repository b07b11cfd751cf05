#!/usr/bin/env bash
# The unit tests, and the real programs under their quick tests, with ASan and UBSan.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build asan
need_python test
# The longest statistical tests run no code that the others do not.
long=(AnOldStream TenThousandGroups ARightScoreLoses SoDoMixedScores TenTimesOff RealFiles
  ExpiryQueuesAreLimited BurstsThatPass RarelyFinds RemovesMostOfTheLoss TwentyFeaturesOfNoise)
ctest --preset asan -j "$JOBS" --label-exclude _long_test --exclude-regex "$(IFS='|' && echo "${long[*]}")"
# Of the programs' tests, those that give them odd input or cut them off.
CALIBRANT_BIN_DIR=$PWD/build/asan/bin pytest -q -n "$JOBS" --dist loadfile \
  tests/process/test_{server_*,http_*,contract,format1,cpp_client,cli_files,cli_rollout}.py
