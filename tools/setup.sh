#!/bin/sh
# Installs the Debian or Ubuntu packages that building needs; with --tests, those of the tests too;
# and any named as arguments.
set -eu
packages="build-essential pkg-config python3-venv ca-certificates $(cat "$(dirname "$0")/libraries.txt")"
if [ "${1:-}" = --tests ]; then
    shift
    packages="$packages pocl-opencl-icd parallel chromium assimp-utils ffmpeg strace time
python3-dev curl unzip locales"
fi
packages="$packages $*"
if ! command -v apt-get >/dev/null; then
    echo "This system has no apt-get. Install what matches these, then run make:" $packages >&2
    exit 1
fi
missing=
for package in $packages; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
done
[ -n "$missing" ] || exit 0
echo "Installing$missing"
as_root=
[ "$(id -u)" = 0 ] || as_root=sudo
$as_root apt-get update -qq
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null
