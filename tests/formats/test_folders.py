"""Folders as people make them."""

import json

import cv2
import numpy as np
import pytest
from conftest import DATA, gsdf, needs_data, scan
from writers import FLIP

NAMES = [
    ("Depth/{i}.png", "RGB/{i}.png", "Intrinsics.txt"),
    ("depth/{i:05d}.PNG", "images/{i:05d}.png", "K.txt"),
    ("x_depth_frame{i}.png", "x_color_frame{i}.png", "intrinsic.txt"),
    ("depthImages/{s:.6f}.png", "colorImages/{s:.6f}.png", "cam_K.txt"),
    ("depth/{ms}.tiff", "rgb/{ms}.ppm", "camera_intrinsics.csv"),
    ("depth/{us}.pgm", "rgb/{us}.bmp", "calib.txt"),
    ("aligned_depth_to_color/{ns}.png", "color/{ns}.tif", "depth_intrinsics.txt"),
]


@pytest.mark.parametrize("names", NAMES, ids=str)
def test_names_and_types(clip, tmp_path, names):
    result = clip.check(clip.write(tmp_path / "in", *names), tmp_path / "out")
    assert result.poses[1, 0] == pytest.approx(1 if "{i" in names[0] else clip.times[1], abs=1e-3)


@pytest.mark.parametrize("unit", [1, 1e3, 1e6, 1e9])
@pytest.mark.parametrize("start", [0, 1700000000])
def test_lists_in_any_unit(clip, tmp_path, unit, start):
    folder = clip.write(tmp_path / "in", "Depth/{i}.png", "RGB/{i}.png")
    times = clip.times - clip.times[0] + start
    for name in ("Depth", "RGB"):
        lines = (
            f"{t * unit:.{6 * (unit == 1)}f} {name.lower()}/{i}.png\n" for i, t in enumerate(times)
        )
        (folder / f"{name}.txt").write_text("".join(lines))
    result = clip.check(folder, tmp_path / "out", "--depth-scale", 1000)
    assert np.allclose(result.poses[:, 0] - start, times - start, atol=1e-3)


@pytest.mark.parametrize("kind", ["tiff", "<f4", ">f8", "<u2", "fortran"])
def test_float_depth(clip, tmp_path, kind):
    folder = clip.write(tmp_path / "in", None)
    (folder / "depth").mkdir()
    for i, depth in enumerate(clip.depth):
        metres = np.where(depth > 0, depth / 1000, np.inf).astype(np.float32)
        if kind == "tiff":
            cv2.imwrite(str(folder / f"depth/{i}.tiff"), metres)
        else:
            array = (
                np.asfortranarray(metres)
                if kind == "fortran"
                else (depth if kind == "<u2" else metres).astype(kind)
            )
            np.save(folder / f"depth/{i}.npy", array)
    clip.check(folder, tmp_path / "out")


def test_a_jpeg_needs_no_end_marker_and_leaves_no_metadata(clip, tmp_path):
    folder = clip.write(tmp_path / "in", colour=None)
    secret = b"Exif\0\0" + np.random.default_rng(1).bytes(3000)
    for i in range(len(clip.times)):
        jpeg = clip.jpeg(i)
        (folder / f"rgb_{i}.jpg").write_bytes(jpeg[:-2])
    clip.check(folder, tmp_path / "bare")
    for path in folder.glob("*.jpg"):
        tag, jpeg = b"\xff\xe1" + (len(secret) + 2).to_bytes(2) + secret, path.read_bytes()
        path.write_bytes(jpeg[:2] + tag + jpeg[2:] + b"\xff\xd9" + secret)
    clip.check(folder, tmp_path / "tagged")
    assert (tmp_path / "bare/map.gsdf").read_bytes() == (tmp_path / "tagged/map.gsdf").read_bytes()


def test_slow_streams_are_paired(clip, tmp_path):
    for i in range(3):
        for name, time, image in (
            ("depth", 5 + i / 6, clip.depth[0]),
            ("rgb", 4.9 + i / 6, clip.colour[i]),
        ):
            cv2.imwrite(str(tmp_path / f"{name}_{time:.3f}.png"), image)
    found = gsdf("info", tmp_path, "--json", "--intrinsics", ",".join(map(str, clip.k))).stdout
    assert json.loads(found)["colour_frames"] == 3


@pytest.mark.parametrize(
    ("header", "order"),
    [
        ("timestamp,p_x,p_y,p_z,q_w,q_x,q_y,q_z", [0, 1, 2, 6, 3, 4, 5]),
        ("# t tx ty tz w x y z", [0, 1, 2, 6, 3, 4, 5]),
        ("time qx qy qz qw x y z", [3, 4, 5, 6, 0, 1, 2]),
        ("t,qz,qy,qx,qw,tz,ty,tx", [5, 4, 3, 6, 2, 1, 0]),
        ("# quaternions: qw qx qy qz", [0, 1, 2, 6, 3, 4, 5]),
        ("# note that qw is last, after qx and the others", range(7)),
    ],
)
def test_a_header_gives_the_columns(clip, tmp_path, header, order):
    folder = clip.write(tmp_path / "in")
    rows = np.c_[np.arange(len(clip.times)), clip.poses[:, list(order)]]
    np.savetxt(folder / "poses.txt", rows, header=header, comments="")
    clip.check(folder, tmp_path / "out", poses=True)


ROS = np.array([[0, -1, 0, 0], [0, 0, -1, 0], [1, 0, 0, 0], [0, 0, 0, 1.0]])


@pytest.mark.parametrize(("name", "axes"), [("opengl", FLIP), ("ros", ROS)])
def test_other_axes_are_named_and_taken(clip, tmp_path, name, axes):
    folder = clip.write(tmp_path / "in")
    np.savetxt(folder / "poses.txt", [(pose @ axes).ravel() for pose in clip.matrices])
    assert (
        f"give --pose-axes {name}" in scan(folder, tmp_path / "out", "--poses", "dataset").warnings
    )
    result = scan(folder, tmp_path / "out", "--poses", "dataset", "--pose-axes", name)
    assert result.warnings == "" and np.allclose(
        np.abs(result.poses[:, 1:]), np.abs(clip.poses), atol=1e-5
    )


def test_matrices_go_with_images_that_are_numbered_with_gaps(clip, tmp_path):
    folder = clip.write(tmp_path / "in", colour=None)
    for i in reversed(range(len(clip.times))):
        (folder / f"depth/{i}.png").rename(folder / f"depth/{i + 3 + 2 * (i > 5)}.png")
    np.savetxt(folder / "poses.txt", [pose.ravel() for pose in clip.matrices])
    scan(folder, tmp_path / "out", "--first", 2)
    for truth in (folder / "poses.txt", folder):
        errors = json.loads(gsdf("eval", truth, tmp_path / "out/trajectory.txt", "--json").stdout)
        assert errors["pairs"] == 10 and errors["ate_rmse"] < 0.003


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("rgb/{}.webp", "not used as colour"),
        ("video.mp4", "not used as colour"),
        ("rgb/{}000.png", "no colour is used"),
        ("old_calibration.txt", "is not used"),
        ("extrinsics.txt", "is not used"),
    ],
)
def test_what_goes_unused_is_named(clip, tmp_path, name, words):
    folder = clip.write(tmp_path / "in", colour=None)
    (folder / "rgb").mkdir()
    for i in (1, 2):
        (folder / name.format(i)).write_text("100 100 80 60")
    assert words in scan(folder, tmp_path / "out").warnings


@needs_data
def test_hololens_as_it_is(tmp_path):
    result = scan(DATA / "hololens_office", tmp_path, "--poses", "dataset", "--frames", 60)
    assert result.warnings == "" and result.report["keyframes"] > 5
    errors = gsdf("eval", DATA / "hololens_office/poses.txt", tmp_path / "trajectory.txt", "--json")
    assert json.loads(errors.stdout)["ate_rmse"] < 1e-5
