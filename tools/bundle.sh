#!/bin/sh
# bundle.sh BUILD DIR: writes a folder that checks a GPU on a machine with nothing but its driver.
# The C and C++ libraries stay that machine's, since the driver needs its own versions.
set -eu
build=$1 bundle=$2
rm -rf "$bundle"
mkdir -p "$bundle/bin" "$bundle/lib" "$bundle/tests"
for name in gsdf gsdf-bench gsdf-tests libtest-icd.so; do strip -o "$bundle/bin/$name" "$build/$name"; done
opened=$("${CC:-cc}" -print-file-name=libmeshoptimizer.so)
cp -L "$opened" "$bundle/lib/$(objdump -p "$opened" | awk '$1 == "SONAME" { print $2 }')"
ldd "$build/gsdf-tests" | awk '$2 == "=>" && $1 !~ /^lib(c|m|dl|rt|pthread|gcc_s|stdc\+\+)\.so/ { print $3 }' |
    xargs cp -L -t "$bundle/lib"
cp -r tests/maps "$bundle/tests"
install tools/check_gpu.sh "$bundle/check.sh"
megabytes=$(du -sm "$bundle" | cut -f1)
[ "$megabytes" -lt 60 ] || { echo "$bundle has $megabytes MB, which is too much to send." >&2 && exit 1; }
echo "$bundle has $megabytes MB. Copy it to the machine with the GPU, and run its check.sh."
