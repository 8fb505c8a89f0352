#!/bin/bash
# Installs from the source archive, which must equal a clone, deletes the source, and uses what was
# installed from another folder: the command, the C example and a released binding. It tests the
# last commit.
set -euo pipefail
root=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
recording=$(realpath -m "${GSDF_DATA:-../shared/data}/rgbd_dataset_freiburg1_xyz")
unset MAKEFLAGS MAKELEVEL

git clone --quiet "file://$root" "$work/clone"
make -s -C "$work/clone" dist
mkdir "$work/archive"
tar -xf "$work"/clone/build/gsdf-*.tar.gz -C "$work/archive" --strip-components 1
diff -r --exclude .git --exclude build "$work/clone" "$work/archive"

source=$work/archive prefix=$work/prefix
make -s -C "$source" -j"$(nproc)" CFLAGS=-O1 install PREFIX="$prefix" >/dev/null
make -s -C "$source" install PREFIX=/usr DESTDIR="$work/stage"
test -x "$work/stage/usr/bin/gsdf-bench"
make -s -C "$source" uninstall PREFIX=/usr DESTDIR="$work/stage"
test -z "$(find "$work/stage" ! -type d)"
rm -rf "$source" "$work/clone"

mkdir "$work/use"
cd "$work/use"
export PATH=$prefix/bin:$PATH PKG_CONFIG_PATH=$prefix/lib/pkgconfig LD_LIBRARY_PATH=$prefix/lib
test -z "$({ nm -D --defined-only "$prefix/lib/libgsdf.so"; nm -g --defined-only "$prefix/lib/libgsdf.a"; } |
    awk 'NF == 3 && $3 !~ /^gsdf_/')"
examples=$prefix/share/doc/gsdf/examples
cc -Wall -Wextra -Wconversion -Werror "$examples/push_frames.c" $(pkg-config --cflags --libs gsdf) -o shared
cc "$examples/push_frames.c" $(pkg-config --cflags --static --libs gsdf | sed 's/-lgsdf/-l:libgsdf.a/') -o static
cc -static "$examples/push_frames.c" $(pkg-config --cflags --static --libs gsdf) -o alone 2>link.log ||
    { cat link.log && exit 1; }
./shared && ./static && GSDF_DEVICE=native ./alone && test -s mesh.ply && rm mesh.ply
/usr/bin/python3 "$root/tests/python/released_binding.py" && test -s mesh.ply
grep -q -- 'max\\-memory' "$prefix/share/man/man1/gsdf.1"
(. "$prefix/share/bash-completion/completions/gsdf" && COMP_WORDS=(gsdf scan --vo) COMP_CWORD=2 &&
    _gsdf && test "${COMPREPLY[*]}" = --voxel)
if [ -d "$recording" ]; then ln -s "$recording" my-recording; else gsdf synth room -o my-recording; fi
gsdf scan my-recording --frames 30 -o first --quiet
echo "The installation works."
