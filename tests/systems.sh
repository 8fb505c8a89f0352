#!/bin/bash
# systems.sh BUILD [CASE...]: tests the last commit in bare Debian systems, which it makes in
# BUILD/systems and removes. It needs root and debootstrap.
#   13       both of the README's commands on Debian 13
#   drivers  BUILD's gpu-bundle there, on PoCL 6 in the GPU shape; the kernel tests in its CPU shape and on Mesa 25
#   11       the README's first command on Debian 11
#   wheel    a wheel that is built there, on 11, 12 and 13 with nothing but Python
set -euo pipefail
build=$1
systems=$(realpath -m "$build/systems")
shift
cases=("$@")
[ $# -gt 0 ] || cases=(13 drivers 11 wheel)
declare -A suites=([11]=bullseye [12]=bookworm [13]=trixie)
rm -rf --one-file-system "$systems"
mkdir -p "$systems"
trap 'rm -rf --one-file-system "$systems"' EXIT

# inside NAME RELEASE PACKAGES COMMAND
inside() {
    sh tools/root.sh "${suites[$2]}" "$systems/$1"
    [ -d "$systems/$1/gsdf" ] || git archive --prefix=gsdf/ HEAD | tar -x -C "$systems/$1"
    sh tools/root.sh "${suites[$2]}" "$systems/$1" \
        "apt-get update -qq; apt-get install -y -qq --no-install-recommends $3 >/dev/null 2>&1; cd /gsdf; $4"
}

for name in "${cases[@]}"; do
    echo "== $name (at $SECONDS s)"
    case $name in
    13) inside 13 13 make "make -s setup demo; ! command -v chromium ffmpeg assimp || exit 1; make -s setup test" ;;
    drivers)
        sh tools/root.sh trixie "$systems/drivers"
        cp -r "$build/gpu-bundle" "$systems/drivers/bundle"
        inside drivers 13 "pocl-opencl-icd mesa-opencl-icd" "
            GSDF_SHAPE=gpu GSDF_DATA=/none GSDF_FRAMES=10 CK_EXCLUDE_TAGS=slow /bundle/check.sh pocl ||
                { cat gpu-report/tests.log; exit 1; }
            cp --update=none /bundle/lib/* /usr/lib/*-linux-gnu; bash tests/devices.sh /bundle/bin pocl rusticl-kernels" ;;
    11) inside 11 11 make "make -s setup demo WERROR=-Werror >/log 2>&1 || { tail -n 40 /log; exit 1; }; tail /log" ;;
    wheel)
        inside 11 11 make "make -s setup wheel"
        cp "$systems"/11/gsdf/build/dist/gsdf-*-manylinux_2_31_*.whl "$systems"
        for release in 11 12 13; do
            sh tools/root.sh "${suites[$release]}" "$systems/bare-$release"
            cp "$systems"/*.whl "$systems/bare-$release/tmp"
            inside "bare-$release" $release python3-venv "cd /tmp; python3 -m venv env; env/bin/pip install -q *.whl
                env/bin/gsdf synth room -o room --frames 20
                env/bin/gsdf scan room -o out; env/bin/gsdf export out -o room.glb --faces 2000
                env/bin/python -c 'import gsdf; assert len(gsdf.scan(\"room\").mesh().faces) > 1000'"
        done ;;
    *) echo "unknown case $name" && exit 2 ;;
    esac
done
