"""ATE with each part of tracking turned off in turn, on the native back end."""

import os
import tempfile
from pathlib import Path

from common import ROOT, arguments, ate_cm, output_of, require, scan, table, tum

# For each row: a definition that overrides kernels/tuning.h, and flags for the scan.
ROWS = {
    "default": ("", ""),
    "without self-calibration": ("", "--no-calibrate"),
    "without rolling-shutter compensation": ("", "--readout-time 0"),
    "without the motion prediction": ("PREDICTED_SHARE=0", ""),
    "depth only": ("", "--depth-only"),
    "depth only, without the noise model": ("NOISE_FLOOR=1e4f", "--depth-only"),
    "depth only, without normal agreement": ("MIN_NORMAL_COSINE=-2.0", "--depth-only"),
    "depth only, without the edge test": ("DEPTH_EDGE=0.5f", "--depth-only"),
    "depth only, without holding weak directions": ("HOLD_STIFFNESS=0", "--depth-only"),
}
REAL = {
    "desk": ("fr1/desk", ""),
    "backwards": ("fr1/desk", "--step -1"),
    "every 2nd": ("fr1/desk", "--step 2"),
    "from 150": ("fr1/desk", "--first 150"),
    "1 cm": ("fr1/desk", "--voxel 0.01"),
    "xyz": ("fr1/xyz", ""),
}
SYNTHETIC = ("room", "spin", "turntable", "moving", "dish")


def build_with(build: Path, definition: str) -> Path:
    if not definition:
        return build
    folder = build / "ablation" / definition.split("=")[0].lower()
    output_of(
        "make",
        "-C",
        ROOT,
        f"-j{os.cpu_count()}",
        f"BUILD={folder}",
        f"CPPFLAGS=-D{definition}",
        folder / "gsdf",
    )
    return folder


def main() -> None:
    options = arguments(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        cases = [(require(tum(options.data, name)), flags) for name, flags in REAL.values()]
        for scene in SYNTHETIC:
            output_of(options.build / "gsdf", "synth", scene, "-o", out / scene)
            cases.append((out / scene, ""))
        rows = []
        for name, (definition, flags) in ROWS.items():
            build, row = build_with(options.build.resolve(), definition), [name]
            for dataset, more in cases:
                lost = scan(
                    build,
                    dataset,
                    out / "scan",
                    "--device",
                    "native",
                    "--no-refine",
                    *f"{flags} {more}".split(),
                ).report["lost"]
                row.append(
                    f"{ate_cm(build, dataset, out / 'scan/trajectory.txt'):.2f}"
                    + f" ({lost} lost)" * (lost > 0)
                )
            rows.append(row)
        print(table(["ATE, cm", *REAL, *SYNTHETIC], rows))


if __name__ == "__main__":
    main()
