#!/usr/bin/env bash
# Compares the speed of a backfill from Python with that of `calibrant replay`. Takes --help.
# shellcheck source=tools/env.sh
source "$(dirname "$0")/../../tools/env.sh"

build release calibrant-server calibrant
need_python test

# The package is measured as a user has it: installed, in a new environment outside the checkout.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
python3 -m venv "$scratch/venv"
"$scratch/venv/bin/pip" install -q --disable-pip-version-check './client/python[pandas]'
PYTHONPATH=.:client/python/src python bench/python/compare.py --python "$scratch/venv/bin/python" "$@"
