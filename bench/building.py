"""Scans the synthetic building: its start within a quarter of the memory that the map needs, and
then all of it. Fails if a target is missed."""

import json
import os
import statistics
import sys
import tempfile
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from common import (
    ROOT,
    arguments,
    ate_cm,
    output_of,
    race,
    scan,
    table,
    time_scan,
    timed,
    timed_in_turns,
)

Row = tuple[str, float, float]
START, ROOM_FRAMES = 3000, 360
ROOM = np.array([5, 5, 2.8])  # metres from the middle of one to the next
BLOCK_BYTES = 6144


def paging_targets(build: Path, building: Path, work: Path) -> list[Row]:
    """From images on disk, since making them would hide the time that paging takes."""
    images, rows = work / "images", []
    output_of(build / "gsdf", "convert", building, "-o", images, "--step", 3, "--frames", 1500)
    for label, device, shape, rounds in (
        ("native", "native", "", 3),
        ("GPU shape", "pocl", "gpu", 1),
    ):
        os.environ["GSDF_SHAPE"] = shape
        flags = ("--device", device)
        needed = BLOCK_BYTES * scan(build, images, work / "roomy", *flags).report["blocks"]
        roomy = partial(time_scan, build, images, work / "roomy", *flags)
        tight = partial(
            time_scan, build, images, work / "tight", *flags, "--max-memory", needed // 4
        )
        roomy_seconds, _, speed, *_ = race(roomy, tight, rounds)
        print(f"{label}: {needed / 1e6:.0f} MB of voxels in {roomy_seconds:.1f} s", file=sys.stderr)
        paths = [np.loadtxt(work / name / "trajectory.txt")[:, 1:4] for name in ("roomy", "tight")]
        meshes = {(work / name / "mesh.ply").read_bytes() for name in ("roomy", "tight")}
        rows += [
            (f"{label}, a quarter of the memory: time / with all", 1 / speed, 1.5),
            ("  most mm between the paths", 1000 * float(np.abs(paths[0] - paths[1]).max()), 1),
            ("  meshes that differ", len(meshes) - 1.0, 0),
        ]
    del os.environ["GSDF_SHAPE"]
    return rows


def blur_of_rooms(build: Path, building: Path, stored: Path, firsts: list[int]) -> list[float]:
    """For each room: the fine detail in the frames, over that in the model as seen from there."""
    os.environ["GSDF_BUILD"] = str(build)
    sys.path.insert(0, str(ROOT / "python"))
    import gsdf

    engine, recording = gsdf.load(stored, device="native"), gsdf.Recording(building)
    poses = engine.trajectory().poses

    def blur_at(index: int) -> float:
        frame = recording[index]
        picture = engine.render(poses[index], width=320, height=240)
        inside = cv2.erode((picture.depth > 0).astype(np.uint8), np.ones((7, 7), np.uint8)) > 0
        true, drawn = (
            np.abs(grey - cv2.GaussianBlur(grey, (0, 0), 2))[inside].mean() / grey[inside].mean()
            for grey in (np.asarray(rgb).mean(2) for rgb in (frame.colour, picture.rgb))
        )
        return float(true / drawn)

    return [statistics.median(map(blur_at, range(n, n + ROOM_FRAMES, 40))) for n in firsts]


def length_targets(build: Path, building: Path, work: Path) -> list[Row]:
    command = (build / "gsdf", "scan", building, "--quiet", "--device", "native")
    # The short scan is stopped for ten seconds in eleven, so its checkpoints are spaced to match.
    short = ("--frames", START, "--checkpoint-every", 300)
    (start, _), (whole, peak_mb) = timed_in_turns(
        [((*command, "-o", work / "start", *short), 1), ((*command, "-o", work / "whole"), 10)]
    )
    blocks = json.loads((work / "whole" / "report.json").read_text())["blocks"]
    stored = work / "whole" / "map.gsdf"
    export = timed(build / "gsdf", "export", stored, "-o", work / "a.glb", "--device", "native")
    truth = np.loadtxt(building / "groundtruth.txt")[:, 1:4]
    metres = float(np.linalg.norm(np.diff(truth, axis=0), axis=1).sum())
    cm = ate_cm(build, building, work / "whole" / "trajectory.txt")
    _, entries, stays = np.unique(
        np.rint((truth - [0, 0, 1.4]) / ROOM), axis=0, return_index=True, return_counts=True
    )
    first, last = blur_of_rooms(build, building, stored, [0, entries[stays > ROOM_FRAMES].max()])
    print(
        f"{start:.0f} s and {whole:.0f} s; ATE {cm:.1f} cm on {metres:.0f} m; {blocks} blocks; "
        f"blur {first:.2f} and {last:.2f}; GLB in {export[0]:.0f} s",
        file=sys.stderr,
    )
    return [
        (f"all frames / the first {START}", whole / start, 12),
        ("peak memory of the scan, MB", peak_mb, 2000),
        ("peak memory of the GLB export, MB", export[1], 2000),
        ("ATE, % of the path", cm / metres, 0.1),
        ("blur of the first room / of the last", first / last, 1.05),
    ]


def main() -> None:
    parts = {"paging": paging_targets, "length": length_targets}
    parser = arguments(__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--keep", type=Path, help="a new folder to leave the scans in")
    options = parser.parse_args()
    build, rows = options.build.resolve(), []
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(options.keep or scratch)
        size = ("--width", 320, "--height", 240)
        output_of(build / "gsdf", "synth", "building", "-o", work / "building", *size)
        for name in [options.only] if options.only else parts:
            rows += parts[name](build, work / "building", work)
    print(table(["", "measured", "at most"], rows))
    if missed := [name for name, value, limit in rows if value > limit]:
        sys.exit("missed: " + "; ".join(missed))


if __name__ == "__main__":
    main()
