#!/bin/sh
# root.sh SUITE DIR [COMMAND]: runs a shell command in a bare Debian of that release, such as trixie.
# The system is made in DIR, from this machine's own package source, unless it is there. Inside,
# GSDF_DATA is /data, and read-only. It needs root and debootstrap.
set -eu
suite=$1
root=$(realpath -m "$2")
if [ ! -e "$root/ready" ]; then
    mirror=${DEBIAN_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)}
    [ -n "$mirror" ] || { echo "No Debian source is known; run apt-get update, or set DEBIAN_MIRROR." >&2 && exit 1; }
    mkdir -p "$root"
    unshare --mount debootstrap --variant=minbase "$suite" "$root" "$mirror" >"$root.log" 2>&1 ||
        { tail "$root.log" >&2 && exit 1; }
    touch "$root/ready"
fi
[ $# -gt 2 ] || exit 0

# It reaches packages as this machine does.
cp -L --remove-destination /etc/resolv.conf /etc/hosts "$root/etc"
cp -L "${PIP_CERT:-/etc/ssl/certs/ca-certificates.crt}" "$root/etc/outer-certificates.crt"
data=$(realpath -m "${GSDF_DATA:-../shared/data}")
# The mounts and processes end with the command.
exec unshare --mount --pid --fork --kill-child sh -euc '
    mount -t proc proc "$1/proc"
    mount --rbind /dev "$1/dev"
    mount --rbind /sys "$1/sys"
    [ ! -d "$2" ] || { mkdir -p "$1/data" && mount --bind -o ro "$2" "$1/data"; }
    env -i HOME=/root PATH=/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin GSDF_DATA=/data \
        DEBIAN_FRONTEND=noninteractive PIP_CERT=/etc/outer-certificates.crt \
        ${PIP_INDEX_URL:+PIP_INDEX_URL="$PIP_INDEX_URL"} ${http_proxy:+http_proxy="$http_proxy"} \
        ${https_proxy:+https_proxy="$https_proxy"} chroot "$1" sh -euc "$3"' root "$root" "$data" "$3"
