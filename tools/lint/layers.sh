#!/usr/bin/env bash
# Checks that includes point only down the layers that docs/architecture.md describes.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../env.sh"

status=0

# forbid PATTERN PATH...: no file under these paths includes a header that begins with PATTERN.
forbid() {
  if git grep -nE "^#include [<\"]($1)" -- "${@:2}"; then
    echo "${*:2} must not include the above" >&2
    status=1
  fi
}

forbid 'grpc|google/|calibrant/|prometheus|rocksdb|librdkafka|spdlog|server/|client/' core
forbid '(chrono|ctime|thread|mutex|future|fstream|filesystem|unistd\.h)>|absl/(time|synch)' core
forbid 'core/|server/|rocksdb|prometheus' client ':!client/examples'
forbid 'client/' server
forbid 'grpc|.*\.grpc\.pb\.h|prometheus|server/(rpc|http|metrics|main)/' server/{common,storage,translate,fitting,streams,exchange}
forbid 'core/|server/streams/' server/{common,storage}
forbid 'server/storage/' server/{common,translate,rpc}
forbid 'server/http/' server ':!server/http' ':!server/main'
forbid 'rocksdb' server ':!server/storage'
forbid 'server/(storage|translate|streams)/' server/fitting
forbid 'xgboost/' core client server ':!server/fitting'

# rooms ROOT 'FOLDER: OTHERS'...: each folder of ROOT includes only from itself and those others.
# A folder that is not listed may include from none.
rooms() {
  local root=$1 folder other allowed
  for folder in "$root"/*/; do
    folder=$(basename "$folder")
    allowed=$(printf '%s\n' "${@:2}" | sed -n "s/^$folder://p")
    for other in "$root"/*/; do
      other=$(basename "$other")
      [[ " $folder $allowed " == *" $other "* ]] || forbid "$root/$other/" "$root/$folder"
    done
  done
}

rooms core 'groups: base' 'anchor: base' 'waits: base' 'learners: base groups' \
  'measures: base groups' 'trees: base anchor' 'state: base groups anchor learners measures trees'
forbid 'core/(forecaster|inspect|report)\.h' core/{base,groups,anchor,waits,learners,measures,trees}
rooms server/streams 'events: base' 'dispatch: base' 'session: base events' \
  'catalog: base events session dispatch'
forbid 'server/streams/(stream_service|node)\.h' server/streams/*/
forbid 'server/streams/(events|session|dispatch|catalog)/' server ':!server/streams'
exit $status
