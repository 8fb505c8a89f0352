"""Scans one recording with one program, and scores the path against its reference."""

import json
import subprocess
from dataclasses import dataclass
from math import inf
from pathlib import Path
from statistics import median, median_high
from typing import Any

import numpy as np
from common import json_of
from runs import Recording, flags_of

MOST_LOST = 0.25  # the share of its frames that a run may leave out, since those have no error
WRONG_CM, RIGHT_CM = 10, 3  # the warning is due above the first, and false below the second
FALSE_METRES, FALSE_DEGREES = 0.3, 15  # between a loop's two cameras, against the truth
Array = Any


@dataclass
class Score:
    cm: float
    warned: bool
    lost: float  # the share of the frames
    false_loops: int

    def fails(self) -> bool:
        return self.cm > WRONG_CM or self.lost > MOST_LOST

    def is_silent(self) -> bool:
        return self.cm > WRONG_CM and not self.warned

    def warns_falsely(self) -> bool:
        return self.warned and self.cm < RIGHT_CM and not self.fails()

    @staticmethod
    def median_of(scores: "list[Score]") -> "Score":
        """The run with the middle error, but with the losses and false loops of a typical one."""
        middle = sorted(scores, key=lambda score: score.cm)[len(scores) // 2]
        lost, false = median(s.lost for s in scores), median_high(s.false_loops for s in scores)
        return Score(middle.cm, middle.warned, lost, false)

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
    """`gsdf` is the program that is judged, and `ruler` the one that measures."""

    def __init__(
        self, gsdf: Path, recording: Recording, work: Path, ruler: Path | None = None
    ) -> None:
        self.gsdf, self.recording, self.work, self.ruler = gsdf, recording, work, ruler or gsdf
        self.scans: dict[tuple[str, int], Scan] = {}

    def run(self, folder: Path, name: str, *flags: object) -> Path:
        words = (self.gsdf, "scan", folder, "-o", self.work / name, "--device", "native", "--quiet")
        done = subprocess.run([str(w) for w in (*words, *flags)], capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{self.recording.name}, {name}: {done.stderr}")
        return self.work / name

    def scan(self, way: str, start: int = 0) -> Scan:
        if (way, start) not in self.scans:
            frames = self.scan("default").report["frames"] if way != "default" else 0
            flags = (*self.recording.flags, *flags_of(way, frames, start))
            out = self.run(self.recording.folder, f"{way} {start}" if start else way, *flags)
            report = json.loads((out / "report.json").read_text())
            self.scans[way, start] = Scan(report, out / "trajectory.txt", way == "backwards")
        return self.scans[way, start]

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
        return 100 * float(json_of(self.ruler, "eval", reference, scan.trajectory)["ate_rmse"])

    def score(self, way: str, start: int) -> Score:
        scan, truth = self.scan(way, start), self.recording.truth
        if truth == "fixed":
            places = np.array([row[1:4] for row in scan.poses().values()])
            cm = 100 * float(np.linalg.norm(places - places[0], axis=1).max())
            return Score(round(cm, 2), scan.warned(), round(scan.lost(), 3), 0)
        if truth is None:
            other = self.scan("default" if way == "backwards" else "backwards", start)
            cm = self.ate_cm(other.trajectory, scan)
            return Score(round(cm, 2), scan.warned() or other.warned(), round(scan.lost(), 3), 0)
        reference = self.reference(truth)
        cm, false = self.ate_cm(reference, scan), false_loops(scan, np.loadtxt(reference))
        return Score(round(cm, 2), scan.warned(), round(scan.lost(), 3), false)
