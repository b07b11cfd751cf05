#!/usr/bin/env bash
# Measures the peak memory of `calibrant replay` on a file, and on one four times as long.
# usage: ./dev bench replay [ROWS]
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release calibrant-server calibrant
rows=${1:-2000000}
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT

peak_of() { awk '/^VmHWM/ { printf "%d", $2 / 1024 }' "/proc/$1/status"; }

printf '%12s %14s %14s\n' rows 'command MiB' 'server MiB'
for count in "$rows" $((4 * rows)); do
  mkfifo "$folder/$count.csv"
  build/bin/calibrant replay "$folder/$count.csv" --score score --outcome outcome \
    --segments a,b,c --delay 1000 --output /dev/null >/dev/null &
  command=$!
  # The pipe stays open after the last row, so both processes are there to be measured.
  {
    awk -v rows="$count" 'BEGIN {
      print "a,b,c,score,outcome"
      for (i = 0; i < rows; i++) {
        score = rand()
        printf "%d,%d,%d,%.4f,%d\n", rand() * 20, rand() * 10, rand() * 5, score, rand() < score
      }
    }' >&3
    server=$(awk -v parent=$command '$4 == parent { print $1 }' <(cat /proc/[0-9]*/stat 2>/dev/null))
    printf '%12d %14d %14d\n' "$count" "$(peak_of $command)" "$(peak_of "$server")"
  } 3>"$folder/$count.csv"
  wait $command
done
