"""Compares this build's speed, memory and accuracy with an earlier commit's, in one run."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from common import (
    ROOT,
    arguments,
    ate_cm,
    devices,
    output_of,
    race,
    require,
    scan,
    table,
    time_scan,
    timed,
    tum,
)

ROUNDS = 7
MOST_RISE = 1.05  # of an ATE
ACCURACY = (
    ("fr1/desk", ""),
    ("fr1/desk", "--step -1"),
    ("fr1/desk", "--step 2"),
    ("fr1/desk", "--first 150"),
    ("fr1/desk", "--voxel 0.01"),
    ("fr1/desk", "--depth-only"),
    ("fr1/desk", "--preset paper"),
    ("fr1/xyz", ""),
    ("fr1/xyz", "--step -1"),
    ("fr1/xyz", "--depth-only"),
)


def build_commit(build: Path, commit: str) -> Path:
    name = output_of("git", "-C", ROOT, "rev-parse", "--short", commit).strip()
    folder = build / "commits" / name
    if not (folder / "Makefile").exists():
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", name])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    output_of("make", "-C", folder, f"-j{os.cpu_count()}", "BUILD=build", "build/gsdf")
    return folder / "build"


def time_refine(build: Path, scanned: Path, device: str) -> tuple[float, float]:
    copy = scanned.with_suffix(".copy")
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(scanned, copy, symlinks=True)
    return timed(build / "gsdf", "refine", copy, "--quiet", "--device", device)


def speeds(builds: Sequence[Path], desk: Path, device: str, work: Path) -> dict[str, list[float]]:
    old, new = (
        partial(time_scan, build, desk, work / str(i), "--device", device)
        for i, build in enumerate(builds)
    )
    loopless = ["--no-loops"] * ("--no-loops" in output_of(builds[0] / "gsdf", "scan", "--help"))
    results = {
        "depth only": race(
            partial(old, "--depth-only", *loopless),
            partial(new, "--depth-only", "--no-loops"),
            ROUNDS,
        ),
        "default": race(old, new, ROUNDS),
    }
    for voxel, rounds in (("0.02", 3), ("0.01", 1)):
        old("--voxel", voxel)
        new("--voxel", voxel)
        before, now = (partial(time_refine, b, work / str(i), device) for i, b in enumerate(builds))
        results[f"refine at {voxel} m"] = race(before, now, rounds)
    return results


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("commit", help="the one to compare with")
    parser.add_argument("--accuracy-only", action="store_true")
    options = parser.parse_args()
    builds = (build_commit(options.build.resolve(), options.commit), options.build)
    desk = require(tum(options.data, "fr1/desk"))
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        if not options.accuracy_only:
            rows = [
                [f"{label}, {job}", *figures]
                for label, device in devices(options.build).items()
                for job, figures in speeds(builds, desk, device, work).items()
            ]
            print(table(["", "seconds then", "now", "times as fast", "peak MB now"], rows))
        errors: dict[str, list[float]] = {}
        for name, flags in ACCURACY:
            dataset = require(tum(options.data, name))
            for i, build in enumerate(builds):
                scan(build, dataset, work / str(i), "--device", "native", *flags.split())
                error = ate_cm(options.build, dataset, work / str(i) / "trajectory.txt")
                errors.setdefault(f"{name} {flags}".strip(), []).append(error)
    print(table(["ATE, cm", "then", "now"], [[name, *pair] for name, pair in errors.items()]))
    worse = [name for name, (then, now) in errors.items() if now > MOST_RISE * then]
    if worse:
        sys.exit("the error rose by over 5% on: " + "; ".join(worse))


if __name__ == "__main__":
    main()
