#!/bin/sh
# check.sh [DEVICE]: runs every test that can use a device, and then times that device beside the CPU.
# DEVICE is as for gsdf --device; the default is the best GPU. With GSDF_DATA set to the folder of the
# real recordings, their tests run too, and fr1/desk is timed in place of a synthetic room.
# The table, the tests' log and gsdf-bench's reports are left in ./gpu-report, or in GSDF_REPORT.
set -u
here=$(dirname "$(realpath "$0")")
report=$(realpath -m "${GSDF_REPORT:-gpu-report}")
export PATH="$here/bin:$PATH" LD_LIBRARY_PATH="$here/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"
export GSDF_DEVICE="${1:-gpu}" GSDF_DATA="$(realpath -m "${GSDF_DATA:-$here/data}")"
work=$(mktemp -d) && mkdir -p "$report" || exit 1
trap 'rm -rf "$work"' EXIT
failed=0

# The first value of a key in the JSON on standard input.
value() { sed -n "s/^ *\"$1\": \"\{0,1\}\([^\"]*[^\",]\).*/\1/p" | head -n 1; }
row() { printf '%-28s%s\n' "$1" "$2" | tee -a "$report/summary.txt"; }
rounded() { if [ -n "$2" ]; then LC_ALL=C printf "%.$1f" "$2"; else printf failed; fi; }

: >"$report/summary.txt"
gsdf devices --device "$GSDF_DEVICE" --test --json >"$report/device.json" || failed=1
[ -s "$report/device.json" ] || exit 1
row gsdf "$(gsdf --version | cut -d' ' -f2), on $(nproc) cores"
row device "$(value name <"$report/device.json")"
row driver "$(value platform <"$report/device.json"), $(value driver <"$report/device.json")"
row self-test "$(value test <"$report/device.json")"
[ $failed = 0 ] || exit 1

(cd "$here" && CK_EXCLUDE_TAGS="pocl tools ${CK_EXCLUDE_TAGS:-}" gsdf-tests) >"$report/tests.log" 2>&1 || failed=1
row tests "$(sed -n 's/^[0-9]*%: //p' "$report/tests.log")"
sed -n 's/^[^:]*:[0-9]*:[FE]:[^:]*:\([^:]*:[0-9]*\):.*/\1/p' "$report/tests.log" |
    while read -r name; do row "  failed" "$name"; done

recording=$GSDF_DATA/rgbd_dataset_freiburg1_desk frames=595
if [ ! -d "$recording" ]; then
    recording=$work/room frames=${GSDF_FRAMES:-200}
    gsdf synth room -o "$recording" --frames "$frames" >/dev/null || failed=1
fi
row recording "${recording##*/}, $frames frames"

# bench NAME FLAG...
bench() {
    name=$1 times=
    shift
    for device in "$GSDF_DEVICE" native; do
        file=$report/$name${times:+-native}.json
        gsdf-bench "$recording" --frames "$frames" --runs 3 --device "$device" --json "$@" >"$file" || failed=1
        times="$times${times:+; native }$(rounded 3 "$(value median <"$file")")"
    done
    row "$name, ms a frame" "$times"
}
bench default
bench bare --depth-only --no-loops --no-calibrate --static --no-colour
bench posed --poses dataset --no-colour --static

for run in 1 2; do
    start=$(date +%s%N)
    gsdf scan "$recording" -o "$work/$run" --quiet || failed=1
    milliseconds=$((($(date +%s%N) - start) / 1000000))
done
row "whole scan, ms" "$milliseconds"
row "its error, m" "$(rounded 4 "$(gsdf eval "$recording" "$work/1/trajectory.txt" --json | value ate_rmse)")"
if cmp -s "$work/1/map.gsdf" "$work/2/map.gsdf"; then row "twice the same bytes" yes; else row "twice the same bytes" NO && failed=1; fi
echo "The report is in $report."
exit $failed
