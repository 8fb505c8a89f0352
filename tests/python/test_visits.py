"""Each visit keeps what is its own: its file, its range and its rows."""

from dataclasses import replace

import cv2
import gsdf
import numpy as np
import pytest
from conftest import gsdf as command

FLAGS = ("--voxel", 0.04)


def test_a_visit_that_was_kept_for_later_outlives_the_next(clip, tmp_path):
    site, room = tmp_path / "site", clip.write(tmp_path / "room")
    command(
        "synth", "spheres", "-o", tmp_path / "far", "--width", 96, "--height", 72, "--frames", 8
    )
    command("scan", room, "-o", site, "--frames", 8, *FLAGS)
    again = ("--start-from", site / "map.gsdf", "-o", site)
    assert "visit-1.gsdf" in command("scan", tmp_path / "far", *again).stderr
    kept = (site / "visit-1.gsdf").read_bytes()
    done = command("scan", room, "--first", 5, *again)
    assert "joined" in done.stdout + done.stderr
    engine = gsdf.load(site / "map.gsdf", device="native")
    assert engine.scan_visits([gsdf.Recording(room, first=3, step=2)], site)[0]
    assert (site / "visit-1.gsdf").read_bytes() == kept


def test_visits_with_one_clock_come_one_after_another(clip, tmp_path):
    folders = [clip.write(tmp_path / "a")]
    folders.append(
        replace(clip, depth=clip.depth[::-1], colour=clip.colour[::-1]).write(tmp_path / "b")
    )
    command("scan", *folders, "-o", tmp_path / "out", *FLAGS)
    times = np.loadtxt(tmp_path / "out/trajectory.txt")[:, 0]
    assert times.tolist() == 2 * list(range(len(clip.times)))


@pytest.mark.parametrize("way", ["scan", "merge"])
def test_a_close_up_that_comes_first_does_not_cut_the_room_off(clip, tmp_path, way):
    """The room is shrunk. The second visit also sees a wall far off, through an opening."""
    for name in ("near", "far"):
        for path in clip.write(tmp_path / name).glob("depth/*"):
            depth = cv2.imread(str(path), -1) // 4
            depth[:25] = 1500 * (name == "far")
            cv2.imwrite(str(path), depth)
        command("scan", tmp_path / name, "-o", tmp_path / f"{name}-out")
    near, far = (tmp_path / f"{name}-out/map.gsdf" for name in ("near", "far"))
    if way == "scan":
        command("scan", tmp_path / "near", tmp_path / "far", "-o", tmp_path)
    else:
        command("merge", "--align", near, far, "-o", tmp_path / "map.gsdf")
    first, second, both = (
        gsdf.load(path, device="native").mesh().to_trimesh().area
        for path in (near, far, tmp_path / "map.gsdf")
    )
    assert first < 0.5 * second and both > 0.8 * second
