# shellcheck shell=bash
# Functions shared by ./dev and the scripts it runs. Sourcing it moves to the top of the checkout.

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

JOBS=${DEV_JOBS:-$(nproc)}
VENV=${DEV_VENV:-$PWD/build/venv}

# need_packages NAME...: installs what is missing of the Debian packages in tools/packages/NAME.txt.
need_packages() {
  local name package missing=() sudo=()
  if ! command -v dpkg-query >/dev/null; then
    echo "Not a Debian system: install the equivalents of tools/packages/ ($*) yourself." >&2
    return
  fi
  for name; do
    while read -r package; do
      [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
        missing+=("$package")
    done <"tools/packages/$name.txt"
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || sudo=(sudo)
  echo "Installing ${missing[*]}" >&2
  "${sudo[@]}" apt-get -o DPkg::Lock::Timeout=300 update -qq
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 install \
    -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# need_python NAME...: puts $VENV on the PATH, with tools/requirements/NAME.txt installed in it.
need_python() {
  local name
  need_packages python
  [[ -x $VENV/bin/pip ]] || python3 -m venv "$VENV"
  for name; do
    if ! cmp -s "tools/requirements/$name.txt" "$VENV/$name.installed"; then
      "$VENV/bin/pip" install -q --disable-pip-version-check -r "tools/requirements/$name.txt"
      cp "tools/requirements/$name.txt" "$VENV/$name.installed"
    fi
  done
  PATH=$VENV/bin:$PATH
}

# need_conda NAME PACKAGE...: puts build/tools/NAME, with these from conda-forge, first on the PATH.
# Fails if it needs micromamba and there is none.
need_conda() {
  local folder=$PWD/build/tools/$1
  shift
  if [[ $(cat "$folder/installed" 2>/dev/null) != "$*" ]]; then
    command -v micromamba >/dev/null || return 1
    rm -rf "$folder"
    micromamba create -q -y -p "$folder" -c conda-forge "$@" >/dev/null || return 1
    echo "$*" >"$folder/installed"
  fi
  PATH=$folder/bin:$PATH
}

# build PRESET [TARGET...]: configures if need be, and builds. Release goes to build/, and another
# preset to build/PRESET/. Builds that share a DEV_BUILD_LOCK file take turns. With
# DEV_BUILD_ONLY set, the calling script ends here.
build() {
  local preset=$1 folder=build/$1 lock=()
  shift
  [[ $preset != release ]] || folder=build
  [[ -z ${DEV_BUILD_LOCK:-} ]] || lock=(flock "$DEV_BUILD_LOCK")
  need_packages build
  [[ -f $folder/build.ninja ]] || cmake --preset "$preset" --log-level=WARNING >/dev/null
  "${lock[@]}" cmake --build "$folder" -j "$JOBS" --target "${@:-all}"
  [[ -z ${DEV_BUILD_ONLY:-} ]] || exit 0
}
