#!/usr/bin/env bash
# Checks that the committed Python stubs match the Protobuf files. With --fix, rewrites them.
#
# The generator is old on purpose: code from a later one refuses to load on any protobuf or grpcio
# older than itself, which would force upgrades on everyone who installs the package.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../env.sh"

stubs=client/python/src/calibrant/v1
fresh=$(mktemp -d)
trap 'rm -rf "$fresh"' EXIT

# Its own environment, since the generator wants an older protobuf than the tests do.
VENV=$VENV-stubs
need_python stubs
protoc=(python -m grpc_tools.protoc --proto_path=proto)
"${protoc[@]}" --python_out="$fresh" --pyi_out="$fresh" proto/calibrant/v1/*.proto
"${protoc[@]}" --grpc_python_out="$fresh" proto/calibrant/v1/service.proto

if [[ ${1:-} == --fix ]]; then
  rm -f "$stubs"/*_pb2*
  cp "$fresh"/calibrant/v1/* "$stubs"
elif ! diff -rq -x __init__.py -x __pycache__ "$fresh/calibrant/v1" "$stubs"; then
  echo "The Python stubs are stale: run ./dev lint stubs --fix" >&2
  exit 1
fi
