"""Counts the core's lines and tuned numbers, in this tree or at a commit.

A tuned number is any number in the code but 0, 1 and 2, and but the sizes and indices of vectors,
poses and bytes. The count is crude, and is meant to be compared with itself."""

import argparse
import re

from common import ROOT, output_of, table

FOLDERS = (
    "frame",
    "track",
    "align",
    "dynamics",
    "loop",
    "calibrate",
    "adjust",
    "keyframes",
    "refine",
)
ENGINE = "pipeline|locate|loops|calibration|comparisons|back_end|adjustment|rebuild|recall|again"
KERNELS = (
    "depth|normals|grey|track|photo|iterate|solve|refine|systems|tuning|"
    "bundle|align|pyramid|pairs|free_space"
)
PARTS = {
    **{name: f"host/(slam/|products/)?{name}/" for name in FOLDERS},
    "engine": rf"host/engine/({ENGINE})\.c|host/slam/model/round",
    "kernels": rf"kernels/({KERNELS})\.",
    "params.h": "host/slam/params",
}
STRUCTURAL = {"0", "1", "2", "3", "6", "7", "14", "36", "216", "255"}


def count(source: str) -> tuple[int, int]:
    code = re.sub(r'/\*.*?\*/|"(?:[^"\\]|\\.)*"', "", source, flags=re.S)
    numbers = re.findall(r"(?<![\w.])\d+\.?\d*(?:e-?\d+)?", code)
    return source.count("\n"), sum(number not in STRUCTURAL for number in numbers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?")
    commit = parser.parse_args().commit
    listing = ("ls-tree", "-r", "--name-only", commit) if commit else ("ls-files",)
    names = output_of("git", "-C", ROOT, *listing).split()
    rows = {}
    for part, pattern in PARTS.items():
        sources = [
            output_of("git", "-C", ROOT, "show", f"{commit}:{n}")
            if commit
            else (ROOT / n).read_text()
            for n in names
            if re.match(pattern, n)
        ]
        rows[part] = count("".join(sources))
    rows["all"] = (sum(row[0] for row in rows.values()), sum(row[1] for row in rows.values()))
    print(table(["", "lines", "tuned numbers"], [[name, *row] for name, row in rows.items()]))


if __name__ == "__main__":
    main()
