"""Scans every recording in several ways and from several starts, with this build and with the
released commit's. It fails if this one is worse as a whole, or on any one recording."""

import hashlib
import json
import os
import random
import re
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, dataclass
from pathlib import Path
from statistics import median

import numpy as np
from commits import RELEASED, build_commit
from common import ROOT, arguments, json_of, table
from judge import Judge, Score
from runs import SEEDS, WAYS, Recording, recordings

MORE_STARTS = 3  # times as many, for a recording on which the two builds seem to differ
MEAN_SHARE = 0.03  # by which the geometric mean may rise
WORSE_SHARE, WORSE_CM = 0.25, 0.2  # a recording is worse if its median rose by both
COUNTS: dict[str, Callable[[Score], bool]] = {
    "failures": Score.fails,
    "silent failures": Score.is_silent,
    "false loops": lambda score: score.false_loops > 0,
}
Runs = dict[str, list[Score]]  # by way, and then by start


@dataclass
class Row:
    recording: Recording
    then: Runs
    now: Runs

    def changes(self, holds: Callable[[Score], bool]) -> list[int]:
        """For each way, 1 if this has become true, and -1 if it no longer is. Rounding can tip any
        one run, so it must have changed in most of the starts."""
        shares = [
            np.mean([*map(holds, self.now[way])]) - np.mean([*map(holds, self.then[way])])
            for way in self.now
        ]
        return [int(share > 0.5) - int(share < -0.5) for share in shares]

    def is_worse(self) -> bool:
        then, now = median_cm(self.then), median_cm(self.now)
        return now > max((1 + WORSE_SHARE) * then, then + WORSE_CM)

    def differs(self) -> bool:
        return self.is_worse() or any(any(self.changes(holds)) for holds in COUNTS.values())


def medians(runs: Runs) -> list[Score]:
    return [Score.median_of(starts) for starts in runs.values()]


def median_cm(runs: Runs) -> float:
    return median(score.cm for score in medians(runs))


def mean_cm(scores: list[Score]) -> float:
    return float(np.exp(np.log(np.clip([score.cm for score in scores], 0.1, 1000)).mean()))


def run_all(gsdf: Path, recording: Recording, options: Namespace, keep: Path | None) -> Runs:
    with tempfile.TemporaryDirectory() as work:
        judge = Judge(gsdf, recording, Path(keep or work, recording.name), options.build / "gsdf")
        ways = [way for way in recording.ways if re.search(options.ways, way)]
        return {way: [judge.score(way, start) for start in range(options.starts)] for way in ways}


def run_released(gsdf: Path, recording: Recording, options: Namespace) -> Runs:
    """Its runs repeat to the byte, so they are kept with its build for as long as nothing that
    they depend on changes."""
    what = (recording.folder, recording.flags, recording.ways, options.ways, options.starts)
    scripts = [(ROOT / "bench" / name).read_bytes() for name in ("judge.py", "runs.py")]
    key = hashlib.sha256(repr((what, scripts, options.driver)).encode()).hexdigest()
    if not (path := gsdf.with_name(f"scores-{key[:16]}.json")).exists():
        runs = run_all(gsdf, recording, options, None)
        stored = {way: [astuple(score) for score in starts] for way, starts in runs.items()}
        path.with_suffix(".part").write_text(json.dumps(stored))
        path.with_suffix(".part").replace(path)
    return {
        way: [Score(*s) for s in starts] for way, starts in json.loads(path.read_text()).items()
    }


def summarise(name: str, rows: list[Row]) -> Iterator[str]:
    """Prints the figures of these rows, and gives the ways in which they have become worse."""
    judged = [row for row in rows if row.recording.has_reference]
    cases = [(row.then[way], row.now[way]) for row in rows for way in row.now]
    said = []
    if judged:
        then = mean_cm([score for row in judged for score in medians(row.then)])
        now = mean_cm([score for row in judged for score in medians(row.now)])
        said.append(f"geometric mean {now:.2f} cm ({then:.2f})")
        if now > (1 + MEAN_SHARE) * then:
            yield f"{name}: the mean rose from {then:.2f} to {now:.2f} cm"
    for what, holds in (COUNTS | {"false warnings": Score.warns_falsely}).items():
        counts = np.array([[sum(map(holds, starts)) for starts in case] for case in cases])
        changes = [change for row in rows for change in row.changes(holds)]
        spoilt, cured = changes.count(1), changes.count(-1)
        said.append(f"{counts[:, 1].sum()} {what} ({counts[:, 0].sum()})")
        if what in COUNTS and spoilt > cured:
            yield f"{name}: {spoilt} cases have become {what}, and {cured} are no longer"
    print(f"{name}, {sum(len(now) for _, now in cases)} runs: {', '.join(said)}")


def faults_of(rows: list[Row]) -> Iterator[str]:
    """The groups are too small to be judged alone, but for the real recordings."""
    for group in dict.fromkeys(row.recording.group for row in rows):
        faults = list(summarise(group, [row for row in rows if row.recording.group == group]))
        yield from faults if group == "real" else ()
    yield from summarise("all", rows)
    for row in filter(Row.is_worse, rows):
        then, now = median_cm(row.then), median_cm(row.now)
        yield f"{row.recording}: the median rose from {then:.2f} to {now:.2f} cm"


def cells_of(row: Row) -> list[str]:
    pairs = zip(row.now, medians(row.now), medians(row.then), strict=True)
    cells = {way: f"{now} ({then})" for way, now, then in pairs}
    return [str(row.recording), *(cells.get(way, "") for way in WAYS)]


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--more", type=Path, default=ROOT / "data", help="the further recordings")
    parser.add_argument("--only", default="", help="a regular expression for 'group: recording'")
    parser.add_argument("--ways", default="", help="a regular expression for the ways")
    parser.add_argument("--starts", type=int, default=5, help="how many first frames to try")
    parser.add_argument("--fresh", action="store_true", help="draw new seeds, for a final check")
    parser.add_argument("--first-seed", type=int, default=SEEDS.start, help="to repeat a draw")
    parser.add_argument("--gsdf", type=Path, help="another build's program, to be scored")
    parser.add_argument("--keep", type=Path, help="a folder to leave the scans in")
    options = parser.parse_args()
    first = random.SystemRandom().randrange(10**4, 10**9) if options.fresh else options.first_seed
    seeds = range(first, first + len(SEEDS))
    every = recordings(options.build, options.data, options.more, seeds)
    wanted = [r for r in every if re.search(options.only, str(r))]
    chosen = [r for r in wanted if not r.needs or r.needs.is_dir()]
    for missing in sorted({str(r.needs) for r in wanted if r not in chosen}):
        print(f"skipped: {missing} is missing; docs/accuracy.md says where to get it")
    if not chosen:
        sys.exit(f"no recording that is present matches {options.only!r}")
    gsdf = options.gsdf or options.build / "gsdf"
    released = build_commit(options.build.resolve(), RELEASED) / "gsdf"
    options.driver = json_of(released, "devices", "--device", "native")["devices"][0]["driver"]

    def compare(recording: Recording, options: Namespace) -> Row:
        then = run_released(released, recording, options)
        return Row(recording, then, run_all(gsdf, recording, options, options.keep))

    def score(recording: Recording) -> Row:
        recording.prepare()
        row = compare(recording, options)
        more = Namespace(**vars(options) | {"starts": MORE_STARTS * options.starts})
        row = compare(recording, more) if row.now and row.differs() else row
        print(*filter(None, cells_of(row)), sep=" | ", file=sys.stderr, flush=True)
        return row

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        rows = [row for row in pool.map(score, chosen) if row.now]
    print(table([f"median cm (at {RELEASED}); W is warned", *WAYS], map(cells_of, rows)))
    sys.exit("\n".join(faults_of(rows)) or None)


if __name__ == "__main__":
    main()
