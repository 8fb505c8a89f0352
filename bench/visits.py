"""Cuts each real recording into overlapping visits, dims one, and joins them in each of the three
ways. Prints each error as a share of the whole scan's, and tries to join different rooms."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import cv2
import numpy as np
from common import ROOT, arguments, output_of, rows_of, table
from judge import Judge, Scan
from runs import Recording, cache_in, real

# Shares of the recording, in the order in which they are given. The second is dimmed.
CUTS = {"two": ((0.4, 1), (0, 0.6)), "three": ((0.57, 1), (0, 0.45), (0.3, 0.72))}
WAYS = ("scan", "start from", "merge")
DIMMING, MOST, GAP = 0.5, 1.3, 100_000
ONE_ROOM = {"fr1/desk", "fr1/xyz"}, {"fr3/teddy", "fr3/cabinet"}


@dataclass
class Row:
    name: str
    whole_cm: float
    shares: list[float]  # infinite where a visit was left out


def gsdf_run(gsdf: Path, *words: object) -> None:
    command = [str(word) for word in (gsdf, *words, "--device", "native")]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)}: {done.stderr}")


def plain_copy(gsdf: Path, recording: Recording, cache: Path) -> Path:
    """The recording as a plain folder, with a dimmed copy of its colour beside it."""
    folder = cache / f"plain {recording.name.replace('/', ' ')}"
    if not (folder / "dim").is_dir():
        shutil.rmtree(folder, ignore_errors=True)
        camera = recording.flags if "--intrinsics" in recording.flags else ()
        output_of(gsdf, "convert", recording.folder, "-o", folder, *camera)
        (folder / "dim.part").mkdir()
        for image in folder.glob("rgb/*"):
            dimmed = np.rint(DIMMING * np.asarray(cv2.imread(str(image)))).astype(np.uint8)
            cv2.imwrite(str(folder / "dim.part" / image.name), dimmed)
        (folder / "dim.part").rename(folder / "dim")
    return folder


def cut_visit(source: Path, shares: tuple[float, float], turn: int, gap: int, folder: Path) -> Path:
    """The second visit is dimmed, and each one's clock is `gap` seconds after the last one's."""
    folder.mkdir(parents=True)
    links = {"depth": "depth", "camera.json": "camera.json", "rgb": "dim" if turn == 1 else "rgb"}
    for name, target in links.items():
        if (source / target).exists():
            (folder / name).symlink_to(source / target)
    for listing in (path for path in source.glob("*.txt") if path.stem in ("depth", "rgb")):
        rows = rows_of(listing)
        if listing.stem == "depth":
            rows = rows[round(shares[0] * len(rows)) : round(shares[1] * len(rows))]
        lines = (f"{float(time) + turn * gap:.6f} {name}\n" for time, name in rows)
        (folder / listing.name).write_text("".join(lines))
    return folder


def set_clocks_back(trajectory: Path, start: float) -> None:
    poses = np.loadtxt(trajectory)
    poses[:, 0] -= GAP * np.floor((poses[:, 0] - start + 1) / GAP)
    np.savetxt(trajectory, poses[np.argsort(poses[:, 0], kind="stable")], "%.6f")


def join(gsdf: Path, way: str, visits: list[Path], out: Path) -> bool:
    """Leaves trajectory.txt in `out`, and tells whether every visit was joined."""
    maps = [visit.with_suffix(".scan") / "map.gsdf" for visit in visits]
    for visit, stored in zip(visits, maps, strict=True):
        if not stored.exists():
            gsdf_run(gsdf, "scan", visit, "-o", stored.parent)
    if way == "merge":
        files = ("--trajectory", out / "trajectory.txt", "--report", out / "report.json")
        gsdf_run(gsdf, "merge", "--align", *maps, "-o", out / "map.gsdf", *files)
    else:
        first = ("--start-from", maps[0]) if way == "start from" else (visits[0],)
        gsdf_run(gsdf, "scan", *first, *visits[1:], "-o", out)
    return all(visit["joined"] for visit in json.loads((out / "report.json").read_text())["visits"])


def error_cm(judge: Judge, trajectory: Path) -> float:
    truth = judge.recording.truth
    if truth == "fixed":
        places = np.loadtxt(trajectory)[:, 1:4]
        return 100 * float(np.linalg.norm(places - places[0], axis=1).max())
    reference = judge.reference(truth) if truth else judge.scan("backwards").trajectory
    return judge.ate_cm(reference, Scan({}, trajectory, False))


def measure(options: Namespace, recording: Recording, work: Path) -> Row:
    gsdf, gap = options.build / "gsdf", GAP * options.own_clocks
    recording.prepare()
    source = plain_copy(gsdf, recording, cache_in(options.build))
    judge = Judge(gsdf, recording, work)
    row = Row(recording.name, error_cm(judge, judge.scan("default").trajectory), [])
    for name, cuts in CUTS.items():
        visits = [cut_visit(source, c, i, gap, work / f"{name}-{i}") for i, c in enumerate(cuts)]
        for way in options.ways:
            poses = work / f"{name} {way}" / "trajectory.txt"
            is_whole = join(gsdf, way, visits, poses.parent)
            set_clocks_back(poses, float(rows_of(source / "depth.txt")[0][0]))
            cm = error_cm(judge, poses) if is_whole else np.inf
            row.shares.append(cm / max(row.whole_cm, 0.1))
    return row


def is_joined(gsdf: Path, work: Path, names: tuple[str, str]) -> bool:
    out = work / " and ".join(names).replace("/", " ")
    maps = [work / name / "default" / "map.gsdf" for name in names]
    gsdf_run(gsdf, "merge", "--align", *maps, "-o", out / "map.gsdf", "--report", out / "r.json")
    (out / "map.gsdf").unlink()
    return all(visit["joined"] for visit in json.loads((out / "r.json").read_text())["visits"])


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--more", type=Path, default=ROOT / "data", help="the further recordings")
    parser.add_argument("--only", default="", help="a regular expression for the recordings")
    parser.add_argument("--keep", type=Path, help="a new folder to leave the scans in")
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=WAYS)
    parser.add_argument(
        "--own-clocks", action="store_true", help="so that only their views can join the visits"
    )
    options = parser.parse_args()
    os.environ.setdefault("GSDF_NATIVE", "avx2")
    gsdf, cache = options.build / "gsdf", cache_in(options.build)
    every = real(options.data, options.more, cache)
    chosen = [r for r in every if re.search(options.only, r.name) and r.needs and r.needs.is_dir()]
    if not chosen:
        sys.exit(f"no recording that is present matches {options.only!r}")
    names = [recording.name for recording in chosen]
    pairs = [pair for pair in combinations(names, 2) if set(pair) not in ONE_ROOM]
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(os.cpu_count()) as pool:
        work = Path(options.keep or scratch)
        rows = list(pool.map(lambda r: measure(options, r, work / r.name), chosen))
        verdicts = list(pool.map(lambda pair: is_joined(gsdf, work, pair), pairs))
    header = ["", "whole, cm", *(f"{name}: {way}" for name in CUTS for way in options.ways)]
    print(table(header, [[row.name, row.whole_cm, *row.shares] for row in rows]))
    shares = np.array([row.shares for row in rows])
    print(f"{(shares <= MOST).sum()} of {shares.size} within {MOST} times the whole's error")
    print(f"{sum(verdicts)} of {len(pairs)} pairs of different rooms joined")
    if any(verdicts):
        sys.exit(
            f"joined: {[pair for pair, joined in zip(pairs, verdicts, strict=True) if joined]}"
        )


if __name__ == "__main__":
    main()
