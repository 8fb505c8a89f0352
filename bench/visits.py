"""Cuts each real recording into overlapping visits, dims one, and joins them in each of the three
ways. Prints each error as a share of the whole scan's, and tries to join different rooms."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import cv2
import numpy as np
from common import ROOT, arguments, output_of, rows_of, table
from runs import Recording, cache_in, real
from scoreboard import Judge, Scan

# Shares of the recording, in the order in which they are given. The second is dimmed.
CUTS = {"two": ((0.4, 1), (0, 0.6)), "three": ((0.57, 1), (0, 0.45), (0.3, 0.72))}
WAYS = ("scan", "start from", "merge")
DIMMING, MOST = 0.5, 1.3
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


def cut_visit(source: Path, shares: tuple[float, float], is_dim: bool, folder: Path) -> Path:
    folder.mkdir(parents=True)
    links = {name: name for name in ("depth", "rgb.txt", "camera.json")}
    for name, target in (links | {"rgb": "dim" if is_dim else "rgb"}).items():
        if (source / target).exists():
            (folder / name).symlink_to(source / target)
    rows = rows_of(source / "depth.txt")
    rows = rows[round(shares[0] * len(rows)) : round(shares[1] * len(rows))]
    (folder / "depth.txt").write_text("".join(f"{time} {name}\n" for time, name in rows))
    return folder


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


def measure(gsdf: Path, recording: Recording, cache: Path, work: Path) -> Row:
    recording.prepare()
    source, judge = plain_copy(gsdf, recording, cache), Judge(gsdf, recording, work)
    row = Row(recording.name, error_cm(judge, judge.scan("default").trajectory), [])
    for name, cuts in CUTS.items():
        visits = [cut_visit(source, c, i == 1, work / f"{name}-{i}") for i, c in enumerate(cuts)]
        for way in WAYS:
            out = work / f"{name} {way}"
            cm = error_cm(judge, out / "trajectory.txt") if join(gsdf, way, visits, out) else np.inf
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
        rows = list(pool.map(lambda r: measure(gsdf, r, cache, work / r.name), chosen))
        verdicts = list(pool.map(lambda pair: is_joined(gsdf, work, pair), pairs))
    header = ["", "whole, cm", *(f"{name}: {way}" for name in CUTS for way in WAYS)]
    print(table(header, [[row.name, row.whole_cm, *row.shares] for row in rows]))
    shares = np.array([row.shares for row in rows])
    print(f"{(shares <= MOST).sum()} of {shares.size} within {MOST} times the whole's error")
    print(f"{sum(verdicts)} of {len(pairs)} pairs of different rooms joined")
    if any(verdicts):
        sys.exit(f"joined: {[pair for pair, joined in zip(pairs, verdicts, strict=True) if joined]}")


if __name__ == "__main__":
    main()
