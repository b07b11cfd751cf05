#!/usr/bin/env bash
# Makes the manylinux wheel from a finished build: the Python package, both programs, and their
# libraries. It needs the Python tools in tools/requirements/wheel.txt.
#
# usage: package.sh BUILD_FOLDER OUTPUT_FOLDER [ZIP_LEVEL]
set -euo pipefail
umask 022

here=$(dirname "$(realpath "$0")")
build=$(realpath "$1")
output=$(realpath -m "$2")
level=${3:-9}
cd "$(mktemp -d)"
trap 'rm -rf "$PWD"' EXIT

cp -r "$here/../../client/python/." "$here/hatch_build.py" .
cat "$here/additions.toml" >>pyproject.toml
cp -r "$here/calibrant_programs" src
bundle=src/calibrant_programs
install -D -s -t $bundle/bin "$build"/bin/{calibrant,calibrant-server}

# The Debian packages of the libraries, but for the few that manylinux leaves to the system, and
# those whose code is compiled into the programs.
packages() {
  ldd $bundle/bin/* | sed -n 's|.* => \(/usr\)\?\(/[^ ]*\) .*|*\2|p' | sort -u |
    xargs dpkg-query --search | sed 's/:.*//' | grep -vxE 'libc6|libgcc-s1|libstdc\+\+6|zlib1g'
  printf '%s\n' libcli11-dev nlohmann-json3-dev libutfcpp-dev libxxhash-dev
}
mkdir $bundle/licences
cp -rL /usr/share/common-licenses $bundle/licences/common-licenses
mapfile -t bundled < <(packages | sort -u)
for package in "${bundled[@]}"; do
  cp "/usr/share/doc/$package/copyright" "$bundle/licences/$package.txt"
done
{
  echo "These Debian packages are in this wheel. \`apt-get source SOURCE=VERSION\` gives their code."
  dpkg-query --show -f '${Package}: ${source:Package}=${source:Version}\n' "${bundled[@]}"
} >$bundle/licences/README.txt

quietly() { "$@" >log 2>&1 || { cat log >&2 && exit 1; }; }
quietly hatchling build --target wheel --directory plain
rm -f "$output"/calibrant-*.whl
quietly auditwheel repair --zip-compression-level "$level" --wheel-dir "$output" plain/*.whl
ls "$output"/calibrant-*.whl
