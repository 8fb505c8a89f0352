"""Measures gsdf's speed and memory targets as ratios within one run. Fails if one is missed."""

import statistics
import sys
import tempfile
from pathlib import Path

from common import arguments, devices, json_of, median_scan, require, table, tum

Row = tuple[str, float, float]


def scan_targets(
    build: Path, desk: Path, device: str, libpng_seconds: float, out: Path
) -> list[Row]:
    depth = median_scan(
        build, desk, out, "--device", device, "--depth-only", "--no-loops", "--no-refine"
    )
    print(f"{device}: depth only, ms a frame: {depth.report['ms_per_frame']}", file=sys.stderr)
    colour = median_scan(build, desk, out, "--device", device, "--no-refine")
    return [
        ("depth-only process / libpng decoding alone", depth.seconds / libpng_seconds, 1.25),
        ("--no-refine process / depth-only process", colour.seconds / depth.seconds, 2.5),
        ("depth-only peak memory, MB", depth.peak_mb, 100 if device == "native" else 200),
    ]


def refine_targets(build: Path, desk: Path, device: str, decode_ms: float) -> list[Row]:
    command = (build / "gsdf-bench", desk, "--suite", "refine", "--device", device)
    runs = [json_of(*command) for _ in range(3)]
    few, many = (
        sorted(same, key=lambda run: run["iteration_ms"])[1] for same in zip(*runs, strict=True)
    )
    if (few["keyframes"], many["keyframes"]) != (30, 300):
        sys.exit(f"{desk} gave {many['keyframes']} keyframes where 300 are needed")
    return [
        (
            "refinement iteration a keyframe / one libpng decode",
            few["iteration_ms"] / 30 / decode_ms,
            0.5,
        ),
        ("iteration with 300 keyframes / with 30", many["iteration_ms"] / few["iteration_ms"], 12),
    ]


def walk_targets(build: Path, device: str) -> list[Row]:
    tenths = json_of(build / "gsdf-bench", "--suite", "walk", "--device", device)
    first, last = tenths[0], tenths[-1]
    growth = (last["map_bytes"] / last["surface_points"]) / (
        first["map_bytes"] / first["surface_points"]
    )
    return [
        (
            "50 m walk: time a frame, last 5 m / first 5 m",
            last["ms_per_frame"] / first["ms_per_frame"],
            1.2,
        ),
        ("50 m walk: bytes a surface point, all / first 5 m", growth, 1.2),
        ("50 m walk: lost frames", float(last["lost"]), 0),
    ]


def pause_targets(build: Path, device: str) -> list[Row]:
    command = (build / "gsdf-bench", "--suite", "pauses", "--device", device)
    runs = [json_of(*command) for _ in range(3)]
    print(f"{device}: {runs}", file=sys.stderr)

    def over_median(key: str) -> float:
        return statistics.median(float(run[key] / run["median_ms"]) for run in runs)

    return [
        ("100 m loop: slowest push / median", over_median("most_ms"), 20),
        ("100 m loop: 99th percentile / median", over_median("99_percent_ms"), 4),
    ]


def main() -> None:
    options = arguments(__doc__).parse_args()
    build, desk = options.build, require(tum(options.data, "fr1/desk"))
    decodes = [json_of(build / "gsdf-bench", desk, "--suite", "decode") for _ in range(3)]
    decode = sorted(decodes, key=lambda run: run["libpng_seconds"])[1]
    decode_ms = 1000 * decode["libpng_seconds"] / decode["frames"]
    print(
        f"libpng: {decode_ms:.2f} ms a frame; fast path: {1000 * decode['fast_seconds'] / decode['frames']:.2f}\n"
    )

    columns = {}
    with tempfile.TemporaryDirectory() as out:
        for label, device in devices(build).items():
            columns[label] = (
                scan_targets(build, desk, device, decode["libpng_seconds"], Path(out))
                + refine_targets(build, desk, device, decode_ms)
                + walk_targets(build, device)
                + pause_targets(build, device)
            )
    rows = [
        [
            same[0][0],
            *(value for _, value, _ in same),
            " and ".join(dict.fromkeys(f"{limit:g}" for *_, limit in same)),
        ]
        for same in zip(*columns.values(), strict=True)
    ]
    print(table(["", *columns, "at most"], rows))
    missed = [
        f"{name} on {label}"
        for label in columns
        for name, value, limit in columns[label]
        if value > limit
    ]

    times = {
        d["platform"]: d["ms_per_frame"]["median"]
        for d in json_of(build / "gsdf-bench", "--device", "all")["devices"]
        if "error" not in d
    }
    if "Portable Computing Language" in times:
        ratio = times["built in"] / times["Portable Computing Language"]
        print(f"native / PoCL in gsdf-bench: {ratio:.2f} (at most 1.2)")
        missed += ["native against PoCL"] * (ratio > 1.2)
    if missed:
        sys.exit("missed: " + "; ".join(missed))


if __name__ == "__main__":
    main()
