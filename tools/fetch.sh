#!/bin/sh
# fetch.sh LIST NAME FOLDER: downloads one data set of LIST and unpacks it in FOLDER. Running it
# again resumes a broken download.
set -eu
list=$1 name=$2 folder=$3
address=$(awk -v name="$name" '!/^#/ && $1 == name { print $2 }' "$list")
if [ -z "$address" ]; then
    echo "$list has no data set \"$name\"; give DATASET one of:" $(awk '!/^#/ { print $1 }' "$list") >&2
    exit 2
fi
case $address in
*.tgz | *.tar.gz | *.zip) ;;
*) echo "$name has no single archive; get it from $address" >&2 && exit 1 ;;
esac
archive=$folder/${address##*/}
mkdir -p "$folder"
if [ ! -f "$archive" ]; then
    curl --fail --location --continue-at - --output "$archive.part" "$address" ||
        { echo "cannot download $address; run this again to resume, or mend the address in $list" >&2 && exit 1; }
    mv "$archive.part" "$archive"
fi
unpacked=$(mktemp -d "$folder/unpacking.XXXXXX")
trap 'rm -rf "$unpacked"' EXIT
case $archive in
*.zip) unzip -q "$archive" -d "$unpacked" ;;
*) tar -xzf "$archive" -C "$unpacked" ;;
esac || { echo "$archive is damaged or the disk is full; delete it and run this again" >&2 && exit 1; }
# An archive of one folder keeps that folder's name, which may tell the camera.
set -- "$unpacked"/*
if [ $# = 1 ] && [ -d "$1" ]; then from=$1 to=$folder/${1##*/}; else from=$unpacked to=$folder/$name; fi
[ -e "$to" ] || { chmod a+rx "$from" && mv "$from" "$to"; }
echo "$to"
