"""Colour that is there is used, and what is no colour is not."""

import cv2
import numpy as np
import pytest
import trimesh
from conftest import scan

RED = (40, 40, 200)


def colours(folder, depths, images, poses, kind="png"):
    """Of the mesh's vertices, as b, g, r; and those vertices."""
    for stream, frames in (("depth", depths), ("rgb", images)):
        (folder / stream).mkdir()
        for i, frame in enumerate(frames):
            cv2.imwrite(str(folder / f"{stream}/{i}.{kind if stream == 'rgb' else 'png'}"), frame)
    (folder / "intrinsics.txt").write_text("260 260 159.5 119.5\n")
    np.savetxt(folder / "pose.txt", np.c_[range(len(poses)), poses])
    result = scan(folder, folder / "out", "--poses", "dataset", "--no-calibrate")
    mesh = trimesh.load(result.folder / "mesh.ply", process=False)
    return mesh.visual.vertex_colors[:, 2::-1].astype(int), mesh.vertices


def wall():
    return np.full((240, 320), 1500, np.uint16)


def plain(colour, seed):
    noise = np.random.default_rng(seed).normal(0, 3, (240, 320, 3))
    return np.clip(noise + colour, 0, 255).astype(np.uint8)


def sideways(count, step):
    return [[step * i, 0, 0, 0, 0, 0, 1] for i in range(count)]


def test_every_view_that_adds_something_is_read(tmp_path):
    found, _ = colours(tmp_path, [wall()] * 5, [plain(RED, i) for i in range(5)], sideways(5, 1.5))
    assert (np.abs(found - RED).max(1) < 15).mean() > 0.95


def test_dark_frames_spoil_nothing_that_lit_ones_saw(tmp_path):
    images = [plain(RED if i < 8 else 9, i) for i in range(40)]
    found, at = colours(tmp_path, [wall()] * 40, images, sideways(40, 0.002))
    assert np.abs(found - RED)[np.abs(at[:, :2]).max(1) < 0.5].mean() < 8


def test_the_lights_go_out_before_a_fixed_camera(tmp_path):
    images = [plain(RED if i < 8 else 9, i) for i in range(24)]
    found, _ = colours(tmp_path, [wall()] * 24, images, sideways(24, 0))
    assert np.median(np.abs(found - RED).max(1)) < 8


def test_one_bright_view_does_not_outvote_those_of_a_dark_thing(tmp_path):
    images = [plain(200, i) for i in range(40)]
    for image in images[8:]:
        image[80:160, 100:220] = 14
    found, at = colours(tmp_path, [wall()] * 40, images, sideways(40, 0.002))
    assert found[np.abs(at[:, :2]).max(1) < 0.1].mean() < 70


def test_a_small_thing_on_black_cloth_keeps_its_colour(tmp_path):
    image = np.zeros((240, 320, 3), np.uint8)
    image[90:150, 130:190] = RED
    found, at = colours(tmp_path, [wall()], [image], sideways(1, 0))
    assert np.abs(found - RED)[np.abs(at[:, :2]).max(1) < 0.1].max() < 8


@pytest.mark.parametrize("kind", ["png", "jpg"])
def test_holes_from_registration_leave_no_dark_spots(tmp_path, kind):
    seen = np.ones((24, 240, 320), np.uint8)
    for frame, y, x in np.random.default_rng(1).integers(0, (24, 234, 314), (3000, 3)):
        seen[frame, y : y + 6, x : x + 6] = 0
    images = np.repeat(200 * seen[..., None], 3, 3)
    found, at = colours(tmp_path, seen * wall(), images, sideways(24, 0), kind)
    assert (found[np.abs(at[:, :2]).max(1) < 0.6] < 180).mean() < 0.005
