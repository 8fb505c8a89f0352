#!/bin/sh
# Names the packages that a build lacks, and fails if there are any.
missing=
if command -v make >/dev/null && command -v "${CC:-cc}" >/dev/null; then
    for need in CL/cl.h=opencl-headers clblast_c.h=libclblast-dev png.h=libpng-dev jpeglib.h=libjpeg-dev \
        libdeflate.h=libdeflate-dev zstd.h=libzstd-dev jansson.h=libjansson-dev yaml.h=libyaml-dev \
        expat.h=libexpat1-dev lz4frame.h=liblz4-dev bzlib.h=libbz2-dev sqlite3.h=libsqlite3-dev \
        zip.h=libzip-dev tiffio.h=libtiff-dev tinyexr.h=libtinyexr-dev meshoptimizer.h=libmeshoptimizer-dev \
        libavformat/avformat.h=libavformat-dev suitesparse/cs.h=libsuitesparse-dev; do
        echo "#include <${need%=*}>" | "${CC:-cc}" ${CPPFLAGS:-} -E - >/dev/null 2>&1 || missing="$missing ${need#*=}"
    done
else
    missing=" build-essential"
fi
[ -z "$missing" ] && exit 0
echo "gsdf cannot be built without these packages. On Debian or Ubuntu: sudo apt-get install$missing" >&2
exit 1
