#!/usr/bin/env bash
# Makes Debian packages in BUILD_FOLDER/packages from a finished build.
#
# usage: package.sh BUILD_FOLDER calibrant|libcalibrant-dev...
set -euo pipefail
umask 022

here=$(dirname "$(realpath "$0")")
build=$(realpath "$1")
shift
version=$(sed -n 's/^CMAKE_PROJECT_VERSION:STATIC=//p' "$build/CMakeCache.txt")
mkdir -p "$build/packages"
cd "$(mktemp -d)"
trap 'rm -rf "$PWD"' EXIT

# The dpkg tools expect a source package's layout.
install -D -m 644 "$here/control" debian/control
cat >debian/changelog <<TEXT
calibrant ($version) bookworm; urgency=medium

  * Release $version.

 -- $(sed -n 's/^Maintainer: //p' debian/control)  $(date -R)
TEXT

for package; do
  root=$PWD/debian/$package
  mkdir -p "$root/DEBIAN"
  if [[ $package == calibrant ]]; then
    DESTDIR=$root cmake --install "$build" --prefix /usr --component runtime --strip >/dev/null
    install -D -m 644 "$here/calibrant.service" "$root/lib/systemd/system/calibrant.service"
    install -D -m 644 "$here/calibrant.env" "$root/etc/calibrant/calibrant.env"
    echo /etc/calibrant/calibrant.env >"$root/DEBIAN/conffiles"
    install "$here"/{postinst,prerm,postrm} "$root/DEBIAN"
    dpkg-shlibdeps --warnings=0 "$root"/usr/bin/*
  else
    DESTDIR=$root cmake --install "$build" --prefix /usr --component development >/dev/null
  fi
  dpkg-gencontrol -p"$package" -P"$root"
  rm -f debian/substvars "$build/packages/${package}"_*.deb
  dpkg-deb --root-owner-group --build "$root" "$build/packages"
done
