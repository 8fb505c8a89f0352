"""What robots get, read by other programs."""

import json
import os
import shutil
import subprocess
import sys

import cv2
import gsdf as package
import numpy as np
import pytest
from conftest import BUILD, ROOT, gsdf
from playwright.sync_api import sync_playwright


def test_the_grid_is_what_queries_give(posed_room, tmp_path):
    gsdf("field", posed_room, "-o", tmp_path / "a.npz", "--voxel", 0.06, "--max-distance", 0.4)
    stored = np.load(tmp_path / "a.npz")
    grid, engine = stored["distance"], package.load(posed_room / "map.gsdf", device="native")
    assert stored["voxel"] == 0.06 and np.nanmax(grid) == pytest.approx(0.4) and (grid < 0).any()
    assert np.array_equal(grid, engine.field(voxel=0.06, max_distance=0.4).distance, equal_nan=True)
    over_the_table = np.rint(((0.6, 0.6, 0.9) - stored["origin"]) / 0.06).astype(int)
    assert grid[tuple(over_the_table)] == pytest.approx(0.15, abs=0.006)
    cells = np.argwhere(grid > 0.1)[::50]
    distances, gradients = engine.distance(stored["origin"] + 0.06 * cells, max_distance=0.4)
    assert np.nanmedian(np.abs(distances - grid[tuple(cells.T)])) < 0.002
    assert gradients.shape == (len(cells), 3)


def test_a_ros_map_has_what_reaches_into_its_band(posed_room, tmp_path):
    def cells_at(heights, *places):
        gsdf("field", posed_room, "-o", tmp_path / "a b#.yaml", "--heights", heights)
        lines = (tmp_path / "a b#.yaml").read_text().splitlines()
        keys = dict(line.split(": ") for line in lines if line[0] != "#")
        image = cv2.imread(str(tmp_path / json.loads(keys["image"])), -1)
        u, v = ((np.array(places) - json.loads(keys["origin"])[:2]) / float(keys["resolution"])).T
        return image[::-1][v.astype(int), u.astype(int)].tolist()

    assert cells_at("0.6,0.9", (0.6, 0.6)) == [0]
    assert cells_at("0.85,1.1", (0.6, 0.6), (0.6, 1.6), (0.6, 1.7)) == [254, 0, 205]


def test_the_plan_has_a_true_scale_bar(posed_room, tmp_path):
    gsdf("field", posed_room, "-o", tmp_path / "a.png")
    dark = cv2.imread(str(tmp_path / "a.png"), 0) < 100
    bar = np.argmin(dark[-28, 24:])
    across = np.ptp(np.flatnonzero(dark[:-56].any(0)))
    gsdf("field", posed_room, "-o", tmp_path / "a.yaml")
    cells = np.ptp(np.flatnonzero((cv2.imread(str(tmp_path / "a.pgm"), 0) == 0).any(0))) + 1
    assert across / bar * 0.5 == pytest.approx(0.05 * cells, rel=0.02)


def test_bad_requests_say_what_to_do(posed_room, tmp_path):
    for name, flags, status, words in (
        ("a.npz", ("--voxel", 1e-4), 1, "would fit"),
        ("a.npz", ("--voxel", 0), 2, "--voxel"),
        ("a.npz", ("--max-distance", 0), 2, "--max-distance"),
        ("a.png", ("--heights", "2,1"), 2, "lower first"),
        ("a.png", ("--heights", "8,9"), 1, "other --heights"),
        ("a.txt", (), 2, ".npz"),
    ):
        assert (
            words in gsdf("field", posed_room, "-o", tmp_path / name, *flags, status=status).stderr
        )
    assert not list(tmp_path.iterdir())
    (tmp_path / "mine.pgm").write_text("mine")
    assert "mine.pgm" in gsdf("field", posed_room, "-o", tmp_path / "mine.yaml", status=1).stderr
    assert (tmp_path / "mine.pgm").read_text() == "mine"


@pytest.mark.slow
def test_the_page_shows_slices(posed_room, tmp_path):
    gsdf("field", posed_room, "-o", tmp_path / "a.html")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--enable-unsafe-swiftshader"]
        )
        page = browser.new_page(viewport={"width": 700, "height": 500}, offline=True)
        page.goto((tmp_path / "a.html").as_uri())
        page.wait_for_selector("body[data-drawn]")
        page.select_option("#mode", "1")
        coloured = []
        for height in (page.input_value("#slice"), "0"):
            page.fill("#slice", height)
            page.evaluate("new Promise(f => requestAnimationFrame(() => requestAnimationFrame(f)))")
            picture = cv2.imdecode(np.frombuffer(page.screenshot(), np.uint8), 1)[:420, 270:]
            coloured.append((np.ptp(picture, axis=2) > 60).mean())
    assert coloured[0] > 0.03 and coloured[1] < 0.01


def test_the_example_plans_a_path(posed_room, tmp_path):
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "python"), "GSDF_BUILD": str(BUILD)}
    command = [sys.executable, ROOT / "examples/plan_path.py", posed_room / "map.gsdf", "path.png"]
    words = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()
    assert float(words[3]) > 0.5 and float(words[7]) > 0.2
    assert (cv2.imread(str(tmp_path / "path.png")) == (30, 40, 230)).all(2).sum() > 100
