"""Compares this build's speed and memory with an earlier commit's, in one run."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from common import (
    ROOT,
    arguments,
    devices,
    output_of,
    race,
    require,
    table,
    time_scan,
    timed,
    tum,
)

RELEASED = "2ae164b"
ROUNDS = 7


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
    raw = partial(new, "--no-refine")  # which is all that the release does
    results = {
        "depth only": race(partial(old, "--depth-only"), partial(raw, "--depth-only"), ROUNDS),
        "--no-refine": race(old, raw, ROUNDS),
    }
    for voxel, rounds in (("0.02", 3), ("0.01", 1)):
        old("--voxel", voxel)
        new("--voxel", voxel)
        before, now = (partial(time_refine, b, work / str(i), device) for i, b in enumerate(builds))
        results[f"refine at {voxel} m"] = race(before, now, rounds)
    return results


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("commit", nargs="?", default=RELEASED, help="the one to compare with")
    options = parser.parse_args()
    builds = (build_commit(options.build.resolve(), options.commit), options.build)
    desk = require(tum(options.data, "fr1/desk"))
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            [f"{label}, {job}", *figures]
            for label, device in devices(options.build).items()
            for job, figures in speeds(builds, desk, device, Path(folder)).items()
        ]
    print(table(["", "seconds then", "now", "times as fast", "peak MB then", "now"], rows))


if __name__ == "__main__":
    main()
