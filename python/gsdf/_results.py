"""Writes an engine's scan as the folder of results that `gsdf scan` does."""

from typing import Any

from ._calls import FilePath, Handle
from ._native import make, text
from ._outputs import Outputs

SCAN = 0


def open_results(folder: FilePath) -> Handle:
    """Holds the folder against other writers, or says at once why it cannot be used."""
    return Handle("results", "results_open", text(folder), SCAN)


def save_results(engine: Outputs, results: Handle, **facts: Any) -> None:
    """`facts` are members of gsdf_scan_facts."""
    with results as folder:
        engine._work("save_results", folder, make("scan_facts", **facts))
