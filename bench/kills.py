"""Kills scans and merges at random moments, also while they page and join, and checks that each
goes on to the same bytes."""

import filecmp
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from common import arguments, output_of, table

SCAN = "scan --voxel 0.04 --checkpoint-every 0.05 --resume -o {out} "
JOBS = {
    "a scan that pages, with a loop": SCAN + "long --step 8 --frames 480 --max-memory 12M",
    "three visits": SCAN + "b a c --max-memory 12M",
    "going on in a map": SCAN + "c b --start-from a.scan/map.gsdf",
    "merge --align": "merge --align a.scan/map.gsdf c.scan/map.gsdf b.scan/map.gsdf -o {out}/map.gsdf",
}


def run(gsdf: Path, work: Path, job: str, out: str, seconds: float | None = None) -> bool:
    """False if it was killed."""
    command = [str(gsdf), *job.format(out=out).split(), "--device", "native"]
    try:
        done = subprocess.run(command, cwd=work, capture_output=True, text=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        return False
    if done.returncode:
        sys.exit(f"{' '.join(command)}: {done.stderr}")
    return True


def try_job(gsdf: Path, work: Path, job: str, kills: int) -> Counter[str]:
    """A run is killed once or twice, and then left to finish."""
    counts: Counter[str] = Counter()
    start = time.perf_counter()
    run(gsdf, work, job, "whole")
    seconds, moments = time.perf_counter() - start, random.Random(1)
    names = [p.name for p in (work / "whole").iterdir() if p.suffix in (".gsdf", ".ply", ".txt")]
    while counts["kills"] < kills:
        left = seconds
        for _ in range(min(moments.randint(1, 2), kills - counts["kills"])):
            moment = moments.uniform(0, left)
            counts["kills"] += not run(gsdf, work, job, "out", moment)
            left -= moment
        run(gsdf, work, job, "out")
        counts["runs"] += 1
        same, _, _ = filecmp.cmpfiles(work / "whole", work / "out", names, shallow=False)
        counts["different"] += not same or len(same) < len(names)
        filecmp.clear_cache()
        shutil.rmtree(work / "out")
    shutil.rmtree(work / "whole")
    return counts


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--kills", type=int, default=200, help="in all")
    options = parser.parse_args()
    gsdf, rows = options.build.resolve() / "gsdf", []
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        output_of(gsdf, "synth", "building", "-o", work / "long", "--width", 120, "--height", 90)
        for name, first in (("a", 0), ("b", 402), ("c", 801)):
            frames = ("--first", first, "--step", 6, "--frames", 90)
            output_of(gsdf, "convert", work / "long", "-o", work / name, *frames)
            run(gsdf, work, SCAN + name, f"{name}.scan")
        for name, job in JOBS.items():
            counts = try_job(gsdf, work, job, options.kills // len(JOBS))
            rows.append([name, counts["kills"], counts["runs"], counts["different"]])
    print(table(["", "kills", "runs", "that ended differently"], rows))
    if any(row[-1] for row in rows):
        sys.exit("a killed run ended differently")


if __name__ == "__main__":
    main()
