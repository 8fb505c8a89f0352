"""Scans every recording in several ways, and prints each error beside the committed baseline's.
It fails if a run has become worse, or is newly misjudged by the warning, or has a false loop."""

import json
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
from common import ROOT, arguments, json_of, output_of, table
from runs import WAYS, Recording, flags_of, recordings

BASELINE = ROOT / "bench" / "scoreboard.json"
WORSE_SHARE, WORSE_CM = 0.15, 0.2  # a run is worse if it rose by both
MORE_LOST = 0.1  # or if it was right, and now leaves out this share more of its frames
WRONG_CM, RIGHT_CM = 10, 3  # the warning is due above the first, and false below the second
FALSE_METRES, FALSE_DEGREES = 0.3, 15  # between a loop's two cameras, against the truth
Array = Any


@dataclass
class Score:
    cm: float
    warned: bool
    lost: float  # the share of the frames
    false_loops: int

    def misjudged(self) -> bool:
        """A warning is never false where it tells of frames that are left out."""
        return self.cm < RIGHT_CM and self.lost < MORE_LOST if self.warned else self.cm > WRONG_CM

    def faults(self, old: "Score | None") -> list[str]:
        found = []
        if old and self.cm > max((1 + WORSE_SHARE) * old.cm, old.cm + WORSE_CM):
            found.append("worse")
        if old and old.cm < WRONG_CM and self.lost > old.lost + MORE_LOST:
            found.append("loses more")
        if self.misjudged() and not (old and old.misjudged()):
            found.append("warns falsely" if self.warned else "does not warn")
        if self.false_loops > (old.false_loops if old else 0):
            found.append("has a false loop")
        return found

    def __str__(self) -> str:
        lost = f" {self.lost:.0%} lost" * (self.lost >= 0.02)
        return f"{self.cm:.2f}{' W' * self.warned}{lost}{' false loop' * bool(self.false_loops)}"


@dataclass
class Scan:
    report: dict[str, Any]
    trajectory: Path
    backwards: bool

    def poses(self) -> dict[int, Array]:
        """The trajectory's row for each fused frame."""
        left_out = {*self.report["lost_frames"], *self.report["skipped_frames"]}
        fused = [i for i in range(self.report["frames"]) if i not in left_out]
        rows = np.loadtxt(self.trajectory, ndmin=2)
        return dict(zip(fused, rows[:: -1 if self.backwards else 1], strict=True))

    def warned(self) -> bool:
        return bool(self.report["doubtful_frames"]) or 2 * self.lost() > 1

    def lost(self) -> float:
        return float(self.report["lost"] / self.report["frames"])


def separation(a: Array, b: Array) -> Array:
    """Metres and degrees between two rows of a trajectory, which need no common axes."""
    cosine = abs(a[4:] @ b[4:]) / np.linalg.norm(a[4:]) / np.linalg.norm(b[4:])
    return np.array([np.linalg.norm(a[1:4] - b[1:4]), np.degrees(2 * np.arccos(min(cosine, 1)))])


def false_loops(scan: Scan, truth: Array) -> int:
    poses, count = scan.poses(), 0
    for loop in scan.report["loops"]:
        ends = [poses[i] for i in (loop["frame"], loop["earlier_frame"]) if i in poses]
        if len(ends) == 2:
            true_ends = [truth[np.abs(truth[:, 0] - end[0]).argmin()] for end in ends]
            gap = np.abs(separation(*ends) - separation(*true_ends))
            count += bool((gap > (FALSE_METRES, FALSE_DEGREES)).any())
    return count


class Judge:
    def __init__(self, gsdf: Path, recording: Recording, work: Path) -> None:
        self.gsdf, self.recording, self.work = gsdf, recording, work
        self.scans: dict[str, Scan] = {}

    def run(self, folder: Path, name: str, *flags: object) -> Path:
        words = (self.gsdf, "scan", folder, "-o", self.work / name, "--device", "native", "--quiet")
        done = subprocess.run([str(w) for w in (*words, *flags)], capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{self.recording.name}, {name}: {done.stderr}")
        return self.work / name

    def scan(self, way: str) -> Scan:
        if way not in self.scans:
            frames = self.scan("default").report["frames"] if way == "from the middle" else 0
            out = self.run(
                self.recording.folder, way, *self.recording.flags, *flags_of(way, frames)
            )
            report = json.loads((out / "report.json").read_text())
            self.scans[way] = Scan(report, out / "trajectory.txt", way == "backwards")
        return self.scans[way]

    def reference(self, truth: Path) -> Path:
        """A recording's own poses as a trajectory file."""
        if (truth / "groundtruth.txt").exists():
            return truth / "groundtruth.txt"
        if not (self.work / "truth").exists():
            flags = ("--poses", "dataset", "--no-colour", "--preset", "paper", "--voxel", 0.1)
            self.run(truth, "truth", *self.recording.flags, *flags)
        return self.work / "truth" / "trajectory.txt"

    def ate_cm(self, reference: Path, scan: Scan) -> float:
        """Infinite if so few frames were kept that there is nothing to compare."""
        times = [np.loadtxt(path, ndmin=2)[:, 0] for path in (reference, scan.trajectory)]
        if sum(np.abs(times[0] - time).min() <= 0.02 for time in times[1]) < 3:
            return inf
        return 100 * float(json_of(self.gsdf, "eval", reference, scan.trajectory)["ate_rmse"])

    def score(self, way: str) -> Score:
        scan, truth = self.scan(way), self.recording.truth
        if truth == "fixed":
            places = np.array([row[1:4] for row in scan.poses().values()])
            cm = 100 * float(np.linalg.norm(places - places[0], axis=1).max())
            return Score(round(cm, 2), scan.warned(), round(scan.lost(), 3), 0)
        if truth is None:
            other = self.scan("default" if way == "backwards" else "backwards")
            cm = self.ate_cm(other.trajectory, scan)
            return Score(round(cm, 2), scan.warned() or other.warned(), round(scan.lost(), 3), 0)
        reference = self.reference(truth)
        cm, false = self.ate_cm(reference, scan), false_loops(scan, np.loadtxt(reference))
        return Score(round(cm, 2), scan.warned(), round(scan.lost(), 3), false)


def score_all(gsdf: Path, recording: Recording, keep: Path | None) -> dict[str, Score]:
    recording.prepare()
    with tempfile.TemporaryDirectory() as work:
        judge = Judge(gsdf, recording, Path(keep or work, recording.name))
        return {way: judge.score(way) for way in recording.ways}


def summary(scores: list[Score]) -> str:
    errors = np.clip([score.cm for score in scores], 0.1, 1000)
    return (
        f"geometric mean {np.exp(np.log(errors).mean()):.2f} cm, "
        f"{(errors > WRONG_CM).sum()} over {WRONG_CM} cm, "
        f"{sum(s.misjudged() and not s.warned for s in scores)} of them silent, "
        f"{sum(s.misjudged() and s.warned for s in scores)} false warnings, "
        f"{sum(s.false_loops for s in scores)} false loops"
    )


def load_baseline(path: Path) -> dict[str, Score]:
    stored = json.loads(path.read_text()) if path.exists() else {}
    return {
        key: Score(**{**v, "cm": inf if v["cm"] is None else v["cm"]}) for key, v in stored.items()
    }


def save_baseline(path: Path, scores: dict[str, Score]) -> None:
    stored = {k: {**asdict(s), "cm": None if s.cm == inf else s.cm} for k, s in scores.items()}
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in stored.items())
    path.with_suffix(".part").write_text(f"{{\n{lines}\n}}\n")
    path.with_suffix(".part").replace(path)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--more", type=Path, default=ROOT / "data", help="the further recordings")
    parser.add_argument("--only", default="", help="a regular expression for 'group: recording'")
    parser.add_argument("--kept", action="store_true", help="use the seeds kept for the last run")
    parser.add_argument("--gsdf", type=Path, help="another build's program, to be scored")
    parser.add_argument("--keep", type=Path, help="a folder to leave the scans in")
    parser.add_argument("--baseline", type=Path, default=BASELINE)
    parser.add_argument("--accept", action="store_true", help="make these scores the baseline")
    options = parser.parse_args()
    os.environ.setdefault("GSDF_NATIVE", "avx2")  # the baseline's; other builds round differently
    every = recordings(options.build, options.data, options.more, options.kept)
    wanted = [r for r in every if re.search(options.only, f"{r.group}: {r.name}")]
    chosen = [r for r in wanted if not r.needs or r.needs.is_dir()]
    for missing in sorted({str(r.needs) for r in wanted if r not in chosen}):
        print(f"skipped: {missing} is missing; docs/accuracy.md says where to get it")
    if not chosen:
        sys.exit(f"no recording that is present matches {options.only!r}")
    gsdf = options.gsdf or options.build / "gsdf"
    output_of(gsdf, "--version")
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(lambda recording: score_all(gsdf, recording, options.keep), chosen))

    baseline, rows = load_baseline(options.baseline), []
    scores: dict[str, Score] = {}
    for recording, result in zip(chosen, results, strict=True):
        name = f"{recording.group}: {recording.name}"
        scores |= {f"{name}, {way}": score for way, score in result.items()}
        cells = [f"{s} ({baseline.get(f'{name}, {way}', 'new')})" for way, s in result.items()]
        rows.append([name, *cells, *[""] * (len(WAYS) - len(cells))])
    print(table(["cm (baseline); W is warned", *WAYS], rows))
    for group in dict.fromkeys(recording.group for recording in chosen):
        keys = [key for key in scores if key.startswith(f"{group}:")]
        print(f"{group}, {len(keys)} runs: {summary([scores[key] for key in keys])}")
        if all(key in baseline for key in keys):
            print(f"    baseline: {summary([baseline[key] for key in keys])}")
    faults = [f"{key}: {f}" for key, s in scores.items() for f in s.faults(baseline.get(key))]
    if options.accept:
        save_baseline(options.baseline, baseline | scores)
        print("\n".join(f"accepted: {fault}" for fault in faults))
    elif faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
