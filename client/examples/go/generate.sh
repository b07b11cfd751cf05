#!/bin/sh
# Generates the package calibrantv1. Needs protoc, protoc-gen-go and protoc-gen-go-grpc.
set -eu
cd "$(dirname "$0")"
proto=../../../proto

# The Protobuf files name no Go package, so each is mapped to one in this module.
options=module=example
for file in "$proto"/calibrant/v1/*.proto; do
  options="$options,M${file#"$proto"/}=example/calibrantv1"
done
protoc --proto_path="$proto" --go_out="$options:." --go-grpc_out="$options:." \
  "$proto"/calibrant/v1/*.proto
