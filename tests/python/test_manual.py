"""The manual's commands, run as they stand, and its links."""

import os
import re
import subprocess
import sys

import pytest
from conftest import BUILD, ROOT, gsdf

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def commands_of(page):
    """The indented blocks that use gsdf. make and pip are run by CI and by the wheel's test."""
    blocks = re.findall(r"\n\n((?:    .*\n)+)", page.read_text())
    return [block for block in blocks if re.search(r"^ +(parallel .*)?gsdf", block, re.M)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands_of(page)], ids=lambda page: page.name
)
def test_the_commands_run(page, tmp_path):
    gsdf(
        "synth",
        "room",
        "-o",
        tmp_path / "my-recording",
        "--width",
        160,
        "--height",
        120,
        "--frames",
        60,
    )
    environment = {
        **os.environ,
        "PATH": f"{BUILD}:{os.environ['PATH']}",
        "BROWSER": "true",
        "SLURM_ARRAY_TASK_ID": "0",
    }
    subprocess.run(
        ["bash", "-exc", "".join(commands_of(page))], cwd=tmp_path, env=environment, check=True
    )


def test_the_example_runs(tmp_path):
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "python"), "GSDF_BUILD": str(BUILD)}
    said = subprocess.check_output(
        [sys.executable, ROOT / "examples/push_frames.py"], cwd=tmp_path, env=environment, text=True
    )
    assert float(said.split()[3]) == pytest.approx(0.19, abs=0.005)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name} links to {name}"
            assert not anchor or anchor in anchors_of(target), f"{page.name}: {name}#{anchor}"
