#!/bin/sh
# run.sh BUILD TARGET SECONDS: seeds one fuzz target's corpus and runs it.
set -eu
build=$1 target=$2 seconds=$3
corpus=$build/corpus/$target
mkdir -p "$corpus"
seed() { count=$((${count:-0} + 1)); printf "$1" >"$corpus/seed$count"; }
case $target in
lists)
    seed '# depth maps\n1.5 depth/1.5.png\n2.5 depth/2.5.png\n'
    seed '\357\273\277time;name\r\n1,5;"rgb/a b.png";1,6;depth\\1.png\r\n'
    seed '\377\3761\000 \000a\000\n\000' ;;
poses)
    seed '# t tx ty tz qx qy qz qw\n1 0 0 0 0 0 0 1\n2,1,0,0,0,0.6,0,0.8\n'
    seed '0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 -inf\n0 0 0 1\n1 1 2\n1 0 0 0\n0 1 0 0\n0 0 1 2\n0 0 0 1\n'
    seed '1 0 0 0 0 1 0 0 0 0 1 0 0 0 0 1\n' ;;
intrinsics)
    seed '525,525,319.5,239.5,640,480'
    seed '%%YAML:1.0\nM1: !!opencv-matrix\n  data: [5, 0, 3, 0, 5, 2, 0, 0, 1]\nD1:\n  data: [0.1, 0, 0, 0]\nrgb_K: [5, 5, 3, 2]\nR: [0, 0, 0]\nT: [0.1, 0, 0]\n'
    seed '<a><camera_matrix><data>5 0 3 0 5 2 0 0 1</data></camera_matrix><lens>fisheye</lens><k1>1</k1></a>'
    seed '# fx fy cx cy k1\n5 5 3 2 0.1\n'
    seed '525 0 320 0\n0 525 240 0\n0 0 1 0\n0 0 0 1\n'
    seed '{"width": 640, "height": 480, "depth_scale": 1000, "intrinsic_matrix": [525, 0, 0, 0, 525, 0, 319.5, 239.5, 1]}'
    seed '{"camera": {"w": 1200, "h": 680, "fx": 600, "fy": 600, "cx": 599.5, "cy": 339.5, "scale": 6553.5}}' ;;
image)
    seed 'P5\n# depth\n2 2\n65535\n\001\002\003\004\005\006\007\010'
    seed 'P2 2 1 1000 7 900\n' ;;
png)
    seed '\211PNG\r\n\032\n\000\000\000\rIHDR\000\000\000\001\000\000\000\001\020\000\000\000\000' ;;
inflate)
    seed '\001\002\000\375\377ab'
    seed '\113\004\002\000'
    seed '\005\301\001\001\000\000\000\200\220\255\376\237\010\000\000\125\015' ;;
map)
    cp tests/maps/*.gsdf "$corpus"
    for map in tests/maps/*.gsdf; do
        FUZZ_SEED=$corpus/bare-${map##*/} "$build/fuzz-map" "$map" 2>/dev/null
    done ;;
esac
log=$build/fuzz-$target.log
"$build/fuzz-$target" "$corpus" -max_total_time="$seconds" -timeout=20 -rss_limit_mb=3000 -artifact_prefix="$build/" 2>"$log" ||
    { tail -n 40 "$log"; exit 1; }
echo "fuzz $target: $(tail -n 1 "$log")"
