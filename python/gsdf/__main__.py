"""The gsdf command that the package carries."""

import os
import sys

from ._native import FOLDER


def main() -> None:
    os.execv(FOLDER / "gsdf", ["gsdf", *sys.argv[1:]])


if __name__ == "__main__":
    main()
