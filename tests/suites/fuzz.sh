#!/usr/bin/env bash
# usage: ./dev test fuzz [--seconds N] [requests|config|import|backup|files]...
# Runs each fuzzer briefly from a fixed seed, or for N seconds from a random one.
# CI: only with --all
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

length=(-seed=1 -runs=500) corpora=build/fuzz/corpus-short
rm -rf $corpora
if [[ ${1:-} == --seconds ]]; then
  # Long runs go on from what earlier ones found.
  length=("-max_total_time=$2") corpora=build/fuzz/corpus
  shift 2
fi
(($#)) || set -- requests config import backup files

need_packages fuzz
build fuzz "${@/#/fuzz_}"
mkdir -p build/fuzz/{findings,seeds/import}

for name; do
  fuzzer=build/fuzz/bin/fuzz_$name seeds=tests/fuzz/seeds/$name log=build/fuzz/$name.log
  if [[ $name == import ]]; then
    seeds=build/fuzz/seeds/import
    "$fuzzer" --write-seeds tests/fuzz/seeds/config "$seeds"
  fi
  mkdir -p "$corpora/$name"
  if ! "$fuzzer" "${length[@]}" -max_len=400000 -len_control=0 -timeout=60 \
    -artifact_prefix="build/fuzz/findings/$name-" "$corpora/$name" "$seeds" 2>"$log"; then
    tail -n 80 "$log" | cut -c -300
    exit 1
  fi
  echo "$name: no finding; $(grep DONE "$log")"
done
echo "$# passed, 0 failed"
