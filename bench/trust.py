"""Scans the real recordings thinned, reversed and from depth alone. A run over 10 cm off must warn,
and one within 3 cm must not."""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from math import inf
from pathlib import Path

from common import arguments, json_of, require, scan, table, tum

STEPS = (1, -1, 4, 8)


def main() -> None:
    options = arguments(__doc__).parse_args()
    sources = [
        tum(options.data, "fr1/desk"),
        tum(options.data, "fr1/xyz"),
        options.data / "hololens_office",
    ]

    def run(source: Path, step: int, *flags: str) -> tuple[float, bool]:
        with tempfile.TemporaryDirectory() as out:
            report = scan(
                options.build, source, Path(out), "--device", "native", "--step", step, *flags
            ).report
            if 2 * report["lost"] > report["frames"]:  # the summary warns of that itself
                return inf, True
            error = json_of(options.build / "gsdf", "eval", source, Path(out, "trajectory.txt"))[
                "ate_rmse"
            ]
        return 100 * error, bool(report["doubtful_frames"])

    cases = [(require(source), step) for source in sources for step in STEPS]
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda case: [run(*case), run(*case, "--no-colour")], cases))
    rows = [
        [
            source.name.split("freiburg1_")[-1],
            step,
            *(f"{cm:.2f}{', warned' * warned}" for cm, warned in pair),
        ]
        for (source, step), pair in zip(cases, results, strict=True)
    ]
    print(table(["ATE, cm", "step", "default", "depth only"], rows))
    if wrong := sum(cm < 3 if warned else cm > 10 for pair in results for cm, warned in pair):
        sys.exit(f"{wrong} runs were judged wrongly")


if __name__ == "__main__":
    main()
