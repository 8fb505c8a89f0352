#!/bin/sh
# sysroot.sh ARCHITECTURE DIR PACKAGE...: unpacks another architecture's Debian packages, and all
# that they depend on, into DIR. Nothing is installed, so it needs no privileges.
set -eu
architecture=$1
root=$(realpath -m "$2")
shift 2
mkdir -p "$root/apt/lists/partial" "$root/apt/archives/partial"
: >"$root/apt/status"
get() {
    apt-get -qq -o APT::Architecture="$architecture" -o APT::Architectures="$architecture" \
        -o Dir::State="$root/apt" -o Dir::State::status="$root/apt/status" -o Dir::Cache="$root/apt" \
        -o APT::Sandbox::User="$(id -un)" -o Debug::NoLocking=1 "$@"
}
get update
get install --download-only --yes --no-install-recommends "$@" >/dev/null
for package in "$root"/apt/archives/*.deb; do dpkg-deb --extract "$package" "$root"; done
rm -rf "$root/apt"
# An absolute link would lead out of the folder.
find "$root" -type l -lname '/*' | while read -r link; do ln -sfnr "$root$(readlink "$link")" "$link"; done
