"""What the benchmark scripts share: running the programs, and printing tables."""

import argparse
import json
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
FREIBURG1 = (517.3, 516.5, 318.6, 255.3)
Job = Callable[[], tuple[float, float]]


def arguments(description: str | None) -> argparse.ArgumentParser:
    """A parser with the options that every script takes."""
    parser = argparse.ArgumentParser(description=description)
    data = os.environ.get("GSDF_DATA", ROOT.parent / "shared" / "data")
    parser.add_argument("--data", type=Path, default=Path(data), help="the folder of recordings")
    parser.add_argument("--build", type=Path, default=ROOT / "build", help="where gsdf is")
    return parser


def tum(data: Path, name: str) -> Path:
    """The folder of a TUM sequence such as fr1/desk."""
    camera, scene = name.split("/")
    scene = {"household": "long_office_household"}.get(scene, scene)
    return data / f"rgbd_dataset_freiburg{camera[2:]}_{scene}"


def require(folder: Path) -> Path:
    if not folder.is_dir():
        sys.exit(f"{folder} is missing; get it with make fetch, and set GSDF_DATA to its parent")
    return folder


def rows_of(listing: Path) -> list[list[str]]:
    """The fields of each line of a list that is no comment."""
    return [line.split() for line in listing.read_text().splitlines() if line[:1].isdigit()]


def output_of(*command: object) -> str:
    return subprocess.run(
        [str(word) for word in command], check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def json_of(*command: object) -> Any:
    return json.loads(output_of(*command, "--json"))


@dataclass
class Run:
    seconds: float
    peak_mb: float  # resident, in millions of bytes
    report: dict[str, Any]


def measured(command: Sequence[object], peak: Path) -> list[str]:
    """The command, such that it leaves its peak memory in a file. GNU time starts it, since a child
    of this process would count our memory too."""
    return [str(word) for word in ("/usr/bin/time", "-f", "%M", "-o", peak, *command)]


def megabytes_in(peak: Path) -> float:
    return int(peak.read_text()) * 1024 / 1e6


def timed(*command: object) -> tuple[float, float]:
    """One whole process's seconds and peak memory."""
    with tempfile.NamedTemporaryFile() as peak:
        start = time.perf_counter()
        output_of(*measured(command, Path(peak.name)))
        return time.perf_counter() - start, megabytes_in(Path(peak.name))


def race(old: Job, new: Job, rounds: int) -> list[float]:
    """Seconds of each, their ratio, and the peak memory of each. The two take turns, so that a
    busy machine slows both alike; the first round only warms the caches."""
    runs = [(*old(), *new()) for _ in range(rounds + 1)][1:]
    rows = [(before, now, before / now, first, second) for before, first, now, second in runs]
    return [statistics.median(column) for column in zip(*rows, strict=True)]


def timed_in_turns(jobs: Sequence[tuple[Sequence[object], float]]) -> list[tuple[float, float]]:
    """As `timed`, for commands that are too long to repeat. Each runs for its own number of seconds
    and is then stopped for the others' turns, so that a busy machine slows all alike."""
    seconds = [0.0] * len(jobs)
    running: list[subprocess.Popen[bytes]] = []
    with tempfile.TemporaryDirectory() as peaks:
        try:
            while not running or any(process.returncode is None for process in running):
                for i, (command, turn) in enumerate(jobs):
                    start = time.perf_counter()
                    if i == len(running):
                        words = measured(command, Path(peaks, str(i)))
                        running.append(
                            subprocess.Popen(
                                words, stdout=subprocess.DEVNULL, start_new_session=True
                            )
                        )
                    elif running[i].returncode is None:
                        os.killpg(running[i].pid, signal.SIGCONT)
                    try:
                        if status := running[i].wait(turn):
                            raise subprocess.CalledProcessError(status, running[i].args)
                    except subprocess.TimeoutExpired:
                        os.killpg(running[i].pid, signal.SIGSTOP)
                    seconds[i] += time.perf_counter() - start
        finally:
            for process in running:
                if process.returncode is None:
                    os.killpg(process.pid, signal.SIGKILL)
        return [(own, megabytes_in(Path(peaks, str(i)))) for i, own in enumerate(seconds)]


def time_scan(build: Path, dataset: Path, out: Path, *flags: object) -> tuple[float, float]:
    return timed(build / "gsdf", "scan", dataset, "-o", out, "--quiet", *flags)


def scan(build: Path, dataset: Path, out: Path, *flags: object) -> Run:
    """Runs and times one gsdf scan."""
    seconds, peak_mb = time_scan(build, dataset, out, *flags)
    return Run(seconds, peak_mb, json.loads((out / "report.json").read_text()))


def median_scan(build: Path, dataset: Path, out: Path, *flags: object) -> Run:
    """The median of five, after one that warms the kernel cache and the page cache."""
    runs = [scan(build, dataset, out, *flags) for _ in range(6)][1:]
    return sorted(runs, key=lambda run: run.seconds)[2]


def ate_cm(build: Path, dataset: Path, trajectory: Path) -> float:
    return 100 * float(
        json_of(build / "gsdf", "eval", dataset / "groundtruth.txt", trajectory)["ate_rmse"]
    )


def devices(build: Path) -> dict[str, str]:
    """Labels and selectors: the GPU that auto picks, or else PoCL; and native."""
    listing = json_of(build / "gsdf", "devices")
    chosen = listing["devices"][listing["auto"]]["name"]
    return {**({"PoCL": "pocl"} if chosen == "native" else {chosen: "auto"}), "native": "native"}


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table; floats get two decimals."""
    lines = [header, ["---"] * len(header), *rows]
    cells = [
        [f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in line] for line in lines
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)
