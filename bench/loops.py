"""Scans the synthetic circuit with several seeds, and checks each loop against the true poses."""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from math import dist
from pathlib import Path

from common import arguments, ate_cm, output_of, rows_of, scan, table

MOST_ERROR = 0.3  # metres, in the distance between a true loop's two cameras; the bays are 6 apart


def places_of(trajectory: Path) -> list[list[float]]:
    return [list(map(float, row[1:4])) for row in rows_of(trajectory)]


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(1, 21))
    options = parser.parse_args()

    def run(seed: int) -> list[float]:
        with tempfile.TemporaryDirectory() as folder:
            circuit, out = Path(folder, "in"), Path(folder, "out")
            output_of(
                options.build / "gsdf",
                "synth",
                "loop",
                "-o",
                circuit,
                "--seed",
                seed,
                "--width",
                160,
                "--height",
                120,
            )
            errors = []
            for flags in (["--no-loops"], []):
                loops = scan(options.build, circuit, out, "--voxel", 0.04, *flags).report["loops"]
                errors.append(ate_cm(options.build, circuit, out / "trajectory.txt"))
            truth, found = places_of(circuit / "groundtruth.txt"), places_of(out / "trajectory.txt")
        pairs = [(loop["frame"], loop["earlier_frame"]) for loop in loops]
        false = sum(
            abs(dist(truth[a], truth[b]) - dist(found[a], found[b])) > MOST_ERROR for a, b in pairs
        )
        return [seed, *errors, len(loops), false]

    with ThreadPoolExecutor(2) as pool:
        rows = list(pool.map(run, options.seeds))
    print(table(["seed", "ATE with --no-loops, cm", "ATE, cm", "loops", "false"], rows))
    if any(false or not count for *_, count, false in rows):
        sys.exit("a loop is false or missing")


if __name__ == "__main__":
    main()
