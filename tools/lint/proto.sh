#!/usr/bin/env bash
# Lints the Protobuf files.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../env.sh"

need_python lint
buf lint proto
