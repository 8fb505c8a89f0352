#!/bin/bash
# devices.sh BUILD [CASE...]: runs the kernel tests and a short scan and refinement on each OpenCL
# implementation and launch shape, and compares their trajectories over 20 frames.
# The case "intel" needs INTEL_OPENCL set to the path of libintelocl.so, and the libraries beside it
# (without their libOpenCL) in LD_LIBRARY_PATH. The case "wide" has 16 lanes.
# The case "rusticl-kernels" leaves out the tests of whole scans, which take llvmpipe seven minutes.
set -euo pipefail
build=$1
shift
cases=("$@")
[ $# -gt 0 ] || cases=(pocl portable gpu-shape small rusticl oclgrind)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

recording=${GSDF_DATA:-../shared/data}/rgbd_dataset_freiburg1_desk
if [ ! -d "$recording" ]; then
    echo "No real recordings (GSDF_DATA), so trajectories are compared on the synthetic room."
    "$build/gsdf" synth room -o "$work/room" --frames 20
    recording=$work/room
fi
scan() { "$build/gsdf" scan "$recording" --frames 20 --quiet -o "$work/$1"; }
GSDF_DEVICE=native scan native

run_case() (
    export CK_INCLUDE_TAGS="kernel device" GSDF_DEVICE=pocl
    case $1 in
    pocl) ;;
    wide) export GSDF_SHAPE=cpu16 ;;
    portable) export GSDF_DEVICE=native GSDF_NATIVE=portable ;;
    gpu-shape) export GSDF_SHAPE=gpu ;;
    small) export GSDF_SHAPE=gpu POCL_MAX_WORK_GROUP_SIZE=16 GSDF_MAX_BUFFER=2000000 ;;
    rusticl) export GSDF_DEVICE=rusticl RUSTICL_ENABLE=llvmpipe ;;
    rusticl-kernels) export GSDF_DEVICE=rusticl RUSTICL_ENABLE=llvmpipe CK_INCLUDE_TAGS=kernel ;;
    intel) export GSDF_DEVICE=intel OCL_ICD_VENDORS=$INTEL_OPENCL ;;
    oclgrind)
        # The log is started afresh by each process, so reports are taken from the output.
        CK_INCLUDE_TAGS=kernel GSDF_DEVICE=oclgrind GSDF_SHAPE=gpu GSDF_NO_CLBLAST=1 \
            oclgrind --data-races --check-api "$build/gsdf-tests" 2>"$work/oclgrind.log"
        ! grep . "$work/oclgrind.log"
        exit ;;
    *) echo "unknown case $1" && exit 2 ;;
    esac
    "$build/gsdf-tests"
    scan "$1"
    paste "$work/native/trajectory.txt" "$work/$1/trajectory.txt" | awk '
        !/^#/ { d = sqrt(($2 - $10)^2 + ($3 - $11)^2 + ($4 - $12)^2); if (d > worst) worst = d; n += NF == 16 }
        END { printf "%d poses, at most %.3f mm from native\n", n, 1000 * worst; exit !(n == 20 && worst < 0.001) }'
)

failed=
for name in "${cases[@]}"; do
    echo "== $name (at $SECONDS s)"
    run_case "$name" &
    wait $! || failed="$failed $name"
done
[ -z "$failed" ] || { echo "These failed:$failed" && exit 1; }
