"""Each container's scan against a folder's, and the reader's memory for a file ten times as long."""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from common import (
    FREIBURG1,
    ROOT,
    Job,
    arguments,
    race,
    require,
    rows_of,
    table,
    time_scan,
    timed,
    tum,
)

FRAMES, ROUNDS, TIME_LIMIT, MEMORY_LIMIT = 100, 21, 1.3, 1.2
sys.path[:0] = [str(ROOT / "tests"), str(ROOT / "tests/formats")]
writers: Any = __import__("writers")
Clip: Any = __import__("conftest").Clip

FORMATS: dict[str, Callable[[Path, Any], Path]] = {
    "ROS 1": lambda d, c: writers.write_ros(d / "a.bag", c, "ros1"),
    "ROS 1, LZ4": lambda d, c: writers.write_ros(d / "a.bag", c, "ros1", "LZ4"),
    "ROS 2, SQLite": lambda d, c: writers.write_ros(d / "a", c, "SQLITE3"),
    "ROS 2, MCAP": lambda d, c: writers.write_ros(d / "a", c, "MCAP"),
    ".mkv": lambda d, c: writers.write_mkv(d / "a.mkv", c),
    ".sens": lambda d, c: writers.write_sens(d / "a.sens", c),
    ".r3d": lambda d, c: writers.write_r3d(d / "a.r3d", c),
}


def load_clip(source: Path, frames: int) -> Any:
    def images(name: str) -> list[Any]:
        rows = rows_of(source / f"{name}.txt")[:frames]
        return [np.asarray(cv2.imread(str(source / path), -1)) for _, path in rows]

    still = np.tile([0, 0, 0, 0, 0, 0, 1.0], (frames, 1))
    depth = [image // 5 for image in images("depth")]
    clip = Clip(1 + np.arange(frames) / 30, depth, images("rgb"), still)
    clip.k, clip.size = FREIBURG1, (640, 480)
    return clip


def main() -> None:
    options = arguments(__doc__).parse_args()
    source = require(tum(options.data, "fr1/xyz"))
    clip, rows = load_clip(source, FRAMES), []
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)

        def scan_of(path: Path) -> Job:
            return partial(time_scan, options.build, path, work / "out", "--device", "native")

        def reader_mb(write: Callable[[Path, Any], Path], frames: int) -> float:
            with tempfile.TemporaryDirectory() as folder:
                path = write(Path(folder), load_clip(source, frames))
                return timed(options.build / "gsdf", "convert", path, "-o", f"{folder}/plain")[1]

        plain = scan_of(clip.write(work / "plain", "depth/{s:.6f}.png", "rgb/{s:.6f}.jpg"))
        for label, write in FORMATS.items():
            with tempfile.TemporaryDirectory() as folder:
                _, _, ratio, *_ = race(scan_of(write(Path(folder), clip)), plain, ROUNDS)
            rows.append((label, ratio, reader_mb(write, 300) / reader_mb(write, 30)))
    print(table(["", "scan / a folder's of PNG and JPEG", "memory, 300 frames / 30"], rows))
    if missed := [
        name for name, time, memory in rows if time > TIME_LIMIT or memory > MEMORY_LIMIT
    ]:
        sys.exit("missed: " + "; ".join(missed))


if __name__ == "__main__":
    main()
