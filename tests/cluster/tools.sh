# shellcheck shell=bash

# test_cluster [--asan] PYTEST_ARGUMENT...: runs tests on the release build, or on the one with ASan.
test_cluster() {
  local preset=release argument arguments=()
  for argument; do
    if [[ $argument == --asan ]]; then preset=asan; else arguments+=("$argument"); fi
  done
  if [[ $preset == asan ]]; then
    export CALIBRANT_BIN_DIR=$PWD/build/asan/bin
    # A finding must not pass for a refusal to start, nor freed memory for memory in use.
    export ASAN_OPTIONS=exitcode=99:quarantine_size_mb=16 UBSAN_OPTIONS=exitcode=99
  fi
  build $preset calibrant-server calibrant
  need_kafka
  need_packages monitoring
  need_python monitoring
  pytest -q "${arguments[@]}"
}

# need_kafka: fetches the jars that tests/cluster/pom.xml names into build/tools/kafka, once.
need_kafka() {
  local folder=$PWD/build/tools/kafka pom=tests/cluster/pom.xml
  need_packages kafka
  need_python test kafka
  ! cmp -s "$pom" "$folder/pom.xml" || return 0
  rm -rf "$folder"
  mvn -q -B -f "$pom" dependency:copy-dependencies -DincludeScope=runtime -DoutputDirectory="$folder"
  cp "$pom" "$folder"
}
