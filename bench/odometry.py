"""Measures what odometry is worth. The real recordings' references are spoiled with drift and jumps,
and a scan that is guided by them is compared with each of its two sources. Then the phones' own
odometry is judged by how well the model fits the frames that it was made from."""

import os
import re
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from common import ROOT, arguments, table
from runs import PHONES, real

DRIFTS = (0.01, 0.03, 0.05)
JUMPS, JUMP_METRES = 2, 0.15
MOST_RATIO = 1.1  # of the guided scan's error to the better source's
SAMPLED_FRAMES, NEAR_METRES = 60, 0.02
Array = Any


def rotation(vector: Array) -> Array:
    angle = max(float(np.linalg.norm(vector)), 1e-12)
    cross = np.cross(np.eye(3), vector / angle)
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


def spoil(poses: Array, drift: float, seed: int) -> Array:
    """Each step is too long or too short by `drift`, and turns about one axis by that share of its
    own turn and of half its metres. As much again is white noise."""
    random = np.random.default_rng(seed)

    def direction() -> Array:
        return (vector := random.normal(size=3)) / np.linalg.norm(vector)

    axis, scale = direction(), 1 + drift * random.choice((-1, 1))
    jumps = random.choice(np.arange(1, len(poses)), JUMPS, replace=False)
    spoiled = [poses[0]]
    for index, step in enumerate(np.linalg.inv(poses[:-1]) @ poses[1:], 1):
        metres = np.linalg.norm(step[:3, 3])
        angle = np.arccos(np.clip((np.trace(step[:3, :3]) - 1) / 2, -1, 1))
        step[:3, :3] @= rotation(drift * (angle + metres / 2) * (axis + direction()))
        step[:3, 3] = scale * step[:3, 3] + drift * metres * direction()
        step[:3, 3] += JUMP_METRES * direction() * (index in jumps)
        spoiled.append(spoiled[-1] @ step)
    return np.array(spoiled)


def guided_rows(gsdf: Any, name: str, folder: Path, work: Path) -> Iterator[list[Any]]:
    def scan(**options: object) -> Any:
        return gsdf.scan(folder, device="native", progress=False, **options)

    def cm(trajectory: Any) -> float:
        return 100 * float(gsdf.evaluate(truth, trajectory).ate_rmse)

    truth = scan(poses="dataset", no_colour=True, preset="paper", voxel=0.1).trajectory()
    tracked = cm(scan(odometry="none").trajectory())
    for seed, drift in enumerate(DRIFTS):
        odometry = gsdf.Trajectory(truth.times, spoil(truth.poses, drift, seed))
        odometry.save(work / "odometry.txt")
        engine = scan(odometry=work / "odometry.txt")
        alone, both, stats = cm(odometry), cm(engine.trajectory()), engine.stats()
        learnt = [f"{stats['odometry_noise']:.1%}", stats["odometry_jumps"], engine.doubt()]
        yield [name, f"{drift:.0%}", *learnt, alone, tracked, both, both / min(alone, tracked)]


def fit_of(gsdf: Any, folder: Path, **options: object) -> list[float]:
    """The median millimetres from the frames' readings to the model, and the percentage that is
    near it. A lost frame's readings, and those beyond the model's band, count as far."""
    engine = gsdf.scan(folder, device="native", progress=False, **options)
    recording, results, distances = gsdf.Recording(folder), engine.frames(), []
    for index in np.unique(np.linspace(0, len(results) - 1, SAMPLED_FRAMES).astype(int)):
        frame, result = recording[index], results[index]
        k, depth = frame.camera.depth, frame.depth / frame.camera.depth_scale
        v, u = np.nonzero((depth > 0.1) & (depth < 3.5))
        points = np.column_stack([(u - k.cx) / k.fx, (v - k.cy) / k.fy, np.ones(len(u))])
        points = (points * depth[v, u, None])[::7] @ result.pose[:3, :3].T + result.pose[:3, 3]
        found = np.nan_to_num(np.abs(engine.query(points).distances), nan=np.inf)
        distances.append(found + (np.inf if result.state in ("lost", "skipped") else 0))
    every = np.concatenate(distances)
    return [1000 * float(np.median(every)), 100 * float(np.mean(every < NEAR_METRES))]


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--more", type=Path, default=ROOT / "data", help="the further recordings")
    parser.add_argument("--only", default="", help="a regular expression for the recordings")
    options = parser.parse_args()
    os.environ["GSDF_BUILD"] = str(options.build.resolve())
    sys.path.insert(0, str(ROOT / "python"))
    import gsdf

    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as work:
        posed = {
            r.name: r.folder
            for r in real(options.data, options.more, Path(work))
            if r.truth == r.needs and r.folder.is_dir() and "--intrinsics" not in r.flags
            if re.search(options.only, r.name)
        }
        rows = [row for each in posed.items() for row in guided_rows(gsdf, *each, Path(work))]
    header = ["drift", "noise", "jumps", "doubt, m", "odometry, cm", "tracking, cm", "both, cm"]
    print(table(["recording", *header, "ratio"], rows))
    ratios = np.array([row[-1] for row in rows])
    print(
        f"geometric mean of the ratios {np.exp(np.log(ratios).mean()):.2f}; "
        f"{(ratios > MOST_RATIO).sum()} of {len(ratios)} are over {MOST_RATIO}\n"
    )
    ways = {"no flags": {}, "poses": {"poses": "dataset"}, "no odometry": {"odometry": "none"}}
    fits = [
        [name, way, *fit_of(gsdf, posed[name], **flags)]
        for name in PHONES
        if name in posed
        for way, flags in ways.items()
    ]
    print(table(["recording", "scan", "median, mm", f"% within {NEAR_METRES} m"], fits))


if __name__ == "__main__":
    main()
