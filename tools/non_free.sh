#!/bin/sh
# non_free.sh DIR PACKAGE: unpacks one package from the non-free part of this machine's Debian source
# into DIR. Nothing is installed and no source is added, so it needs no privileges.
set -eu
root=$(realpath -m "$1")
package=$2
source=$(apt-get indextargets --format '$(REPO_URI) $(RELEASE)' 'Label: Debian' | head -n 1)
[ -n "$source" ] || { echo "No Debian source is known; run apt-get update." >&2 && exit 1; }
mkdir -p "$root/apt/lists/partial"
cd "$root/apt"
echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $source non-free" >sources.list
get() {
    apt-get -qq -o Dir::State="$PWD" -o Dir::Cache="$PWD" -o Dir::Etc::SourceList="$PWD/sources.list" \
        -o Dir::Etc::SourceParts=- -o APT::Sandbox::User="$(id -un)" "$@"
}
get update
get download "$package"
dpkg-deb --extract ./*.deb "$root"
rm -rf "$root/apt"
