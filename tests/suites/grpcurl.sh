#!/usr/bin/env bash
# Runs the documentation's grpcurl commands against a real server.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

version=v1.9.3
export GOBIN=$PWD/build/tools/grpcurl-$version

# A package is quicker than building it.
if [[ ! -x $GOBIN/grpcurl ]] && ! need_conda grpcurl "grpcurl=${version#v}"; then
  # From 1.21 on, Go fetches a newer toolchain if the module needs one. Debian 12 has only 1.19.
  if [[ ! $(go version 2>/dev/null) =~ go1\.([0-9]+) ]] || ((BASH_REMATCH[1] < 21)); then
    echo "SKIPPED: building grpcurl $version needs Go 1.21 or later on the PATH." >&2
    exit 0
  fi
  GOTOOLCHAIN=auto go install "github.com/fullstorydev/grpcurl/cmd/grpcurl@$version"
fi

build release calibrant-server
need_python test
PATH=$GOBIN:$PATH pytest -q tests/grpcurl "$@"
