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
forbid 'grpc|.*\.grpc\.pb\.h|prometheus|server/(rpc|metrics|main)/' server/{common,storage,translate,streams}
forbid 'core/|server/streams/' server/{common,storage}
forbid 'server/storage/' server/{common,translate,rpc}
forbid 'rocksdb' server ':!server/storage'
exit $status
