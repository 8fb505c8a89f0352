"""Each container, as its own program writes it, scans like the same frames in a folder."""

import json
import os
import zipfile

import cv2
import numpy as np
import OpenEXR
import pytest
import writers
from conftest import DATA, gsdf, needs_data, scan

BAGS = [
    ("ros1", None, "raw", "rgb8"),
    ("ros1", "LZ4", "float", "bgr8"),
    ("ros1", "BZ2", "rvl", "jpeg"),
    ("SQLITE3", None, "png", "jpeg"),
    ("SQLITE3", "MESSAGE", "big", "rgb8"),
    ("SQLITE3", "FILE", "inverse", "rgb8"),
    ("MCAP", None, "raw", "bgr8"),
    ("MCAP", "STORAGE", "raw", "rgb8"),
    ("MCAP", "MESSAGE", "float", "jpeg"),
]


def ros_file(folder, clip, storage, *style):
    path = writers.write_ros(
        folder / ("a.bag" if storage == "ros1" else "a"), clip, storage, *style
    )
    return path if storage == "ros1" else next(path.glob("a*"))


@pytest.mark.parametrize("style", BAGS, ids=str)
def test_ros_bags(clip, tmp_path, style):
    path = ros_file(tmp_path, clip, *style)
    result = clip.check(path, tmp_path / "out", poses=True, odometry=True)
    assert result.poses[0, 0] == pytest.approx(clip.times[0], abs=1e-5)
    if style[0] != "ros1":
        clip.check(path.parent, tmp_path / "out", "--odometry", "none")


def test_two_cameras_are_listed_and_chosen_by_flag(clip, tmp_path):
    path = writers.write_ros(tmp_path / "a.bag", clip, "ros1", cameras=("/front", "/back"))
    said = gsdf("info", path, status=1).stderr
    assert all(
        w in said for w in ("--depth-topic", "/front/depth/image_raw", "/back/depth/image_raw")
    )
    clip.check(path, tmp_path / "out", "--depth-topic", "back/depth/image_raw", odometry=True)
    assert "no such topic" in gsdf("info", path, "--depth-topic", "x", status=1).stderr


def test_tf_gives_the_colour_cameras_pose(clip, tmp_path):
    bag = writers.RosBag(tmp_path / "a.bag", "ros1")
    bag.tf("/tf_static", 1, "/body", "/depth", [0.1, 0, 0, 0, 0, 0, 1])
    bag.tf("/tf_static", 1, "body", "colour", [0.13, 0, 0, 0, 0, 0.6, 0.8])
    for name, encoding, pixels in (
        ("depth", "16UC1", clip.depth[0]),
        ("colour", "rgb8", clip.colour[0]),
    ):
        bag.image(f"/{name}/image", 2, name, encoding, pixels)
        bag.info(f"/{name}/camera_info", 2, name, clip)
    bag.writer.close()
    found = scan(tmp_path / "a.bag", tmp_path / "out").camera["colour_from_depth"]
    assert np.allclose(found[:2], [[0.28, 0.96, 0, -0.0084], [-0.96, 0.28, 0, 0.0288]])


@pytest.mark.parametrize("name", ["a.bag", "a.db3"])
def test_realsense(clip, tmp_path, name):
    result = clip.check(writers.record_realsense(tmp_path, clip, name), tmp_path / "out")
    assert result.poses[-1, 0] == pytest.approx(clip.times[-1], abs=1e-3)


@pytest.mark.parametrize("colour", ["mjpeg", "nv12", "yuyv422", "bgra"])
def test_kinect(clip, tmp_path, colour):
    clip.check(writers.write_mkv(tmp_path / "a.mkv", clip, colour), tmp_path / "out")


def test_sens(clip, tmp_path):
    clip.check(writers.write_sens(tmp_path / "a.sens", clip), tmp_path / "out", poses=True)


def test_r3d(clip, tmp_path):
    clip.check(
        writers.write_r3d(tmp_path / "a.r3d", clip), tmp_path / "out", poses=True, odometry=True
    )


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_file_in_an_r3d_must_match_its_checksum(clip, tmp_path, method):
    with (
        zipfile.ZipFile(writers.write_r3d(tmp_path / "a.r3d", clip)) as whole,
        zipfile.ZipFile(tmp_path / "b.r3d", "w", method) as archive,
    ):
        for name in whole.namelist():
            archive.writestr(name, whole.read(name))
        checksum = archive.getinfo("rgbd/3.depth").CRC.to_bytes(4, "little")
    path = tmp_path / "b.r3d"
    path.write_bytes(path.read_bytes().replace(checksum, b"\0\0\0\0"))
    result = gsdf("scan", path, "-o", tmp_path / "out")
    assert "does not unpack" in result.stderr
    assert " 1 skipped" in result.stdout


def test_small_planes_take_lzfses_other_blocks(clip, tmp_path):
    """Under 4 KB it uses LZVN, and for noise no packing at all."""
    random = np.random.default_rng(1)
    depth = [np.repeat(random.integers(500, 3000, (24, 32 // n)), n, 1) for n in (1, 2, 4, 8, 32)]
    small = type(clip)(clip.times[:5], depth, [c[:24, :32] for c in clip.colour], clip.poses[:5])
    small.size, small.k = (32, 24), (30, 30, 15.5, 11.5)
    gsdf("convert", writers.write_r3d(tmp_path / "a.r3d", small), "-o", tmp_path / "plain")
    for i, wanted in enumerate(depth):
        assert (
            np.abs(cv2.imread(str(tmp_path / f"plain/depth/{i:06d}.png"), -1) / 5 - wanted).max()
            < 0.3
        )


def test_record3d_export(clip, tmp_path):
    folder = clip.write(tmp_path / "in", None, "rgb/{i}.png", None)
    (folder / "depth").mkdir()
    (folder / "metadata.json").write_text(writers.record3d_metadata(clip))
    for i, depth in enumerate(clip.depth):
        channels = {name: (depth / 1000 * (name == "R")).astype(np.float32) for name in "RGB"}
        OpenEXR.File({"compression": OpenEXR.ZIP_COMPRESSION}, channels).write(
            str(folder / f"depth/{i}.exr")
        )
    clip.check(folder, tmp_path / "out", poses=True, odometry=True)

    (folder / "metadata.json").write_text('{"K": [16')
    assert "metadata.json" in gsdf("info", folder, status=1).stderr
    flags = ("--intrinsics", ",".join(map(str, clip.k)))
    said = gsdf("convert", folder, "-o", tmp_path / "back", *flags).stderr
    assert "no times or poses" in said and "metadata.json" in said
    first = cv2.imread(str(min((tmp_path / "back" / "depth").iterdir())), cv2.IMREAD_UNCHANGED)
    scale = json.loads((tmp_path / "back" / "camera.json").read_text())["depth_scale"]
    assert np.abs(first / scale - clip.depth[0] / 1000).max() < 0.001


def test_stray_scanner_with_and_without_its_video(clip, tmp_path):
    folder = writers.write_stray(tmp_path / "in", clip)
    clip.check(folder, tmp_path / "out", poses=True, odometry=True)
    gsdf("convert", folder, "-o", tmp_path / "back", "--step", -1)
    for i, wanted in enumerate(reversed(clip.colour)):
        assert (
            np.abs(
                cv2.imread(str(tmp_path / f"back/rgb/{i:06d}.png"))[..., ::-1] - 1.0 * wanted
            ).mean()
            < 3.5
        )
    (folder / "rgb.mp4").unlink()
    result = scan(folder, tmp_path / "out")
    assert result.warnings.count("\n") == 1 and "rgb.mp4" in result.warnings
    assert result.report["frames"] == len(clip.times) and result.camera["depth"]["fx"] == clip.k[0]


def test_polycam(clip, tmp_path):
    folder = clip.write(
        tmp_path / "in", "keyframes/depth/{us}.png", "keyframes/corrected_images/{us}.png", None
    )
    for name in ("corrected_cameras", "confidence"):
        (folder / "keyframes" / name).mkdir()
    for time, pose in zip(clip.times, clip.matrices, strict=True):
        camera = dict(
            zip(("fx", "fy", "cx", "cy", "width", "height"), clip.k + clip.size, strict=True)
        )
        camera |= {f"t_{r}{c}": (pose @ writers.FLIP)[r, c] for r in range(3) for c in range(4)}
        name = round(time * 1e6)
        (folder / f"keyframes/corrected_cameras/{name}.json").write_text(json.dumps(camera))
        cv2.imwrite(
            str(folder / f"keyframes/confidence/{name}.png"), np.full((120, 160), 255, np.uint8)
        )
    clip.check(folder, tmp_path / "out", poses=True, odometry=True)


def test_nerfstudio(clip, tmp_path):
    folder = clip.write(tmp_path / "in", "d/{i}.png", "images/{i}.png", None)
    top = dict(zip(("fl_x", "fl_y", "cx", "cy", "w", "h"), clip.k + clip.size, strict=True))
    top["frames"] = [
        {
            "file_path": f"./images/{i}",
            "depth_file_path": f"d/{i}.png",
            "transform_matrix": (pose @ writers.FLIP).tolist(),
        }
        for i, pose in enumerate(clip.matrices)
    ]
    (folder / "transforms.json").write_text(json.dumps(top))
    clip.check(folder, tmp_path / "out", poses=True)


CUTTABLE = {
    "ros1": lambda d, c: ros_file(d, c, "ros1"),
    "lz4": lambda d, c: ros_file(d, c, "ros1", "LZ4"),
    "sqlite": lambda d, c: ros_file(d, c, "SQLITE3"),
    "mcap": lambda d, c: ros_file(d, c, "MCAP"),
    "zstd": lambda d, c: ros_file(d, c, "MCAP", "STORAGE"),
    "mkv": lambda d, c: writers.write_mkv(d / "a.mkv", c),
    "sens": lambda d, c: writers.write_sens(d / "a.sens", c),
}


@pytest.mark.parametrize("kind", CUTTABLE)
def test_a_cut_file_gives_its_whole_frames_and_one_warning(clip, tmp_path, kind):
    path = CUTTABLE[kind](tmp_path, clip)
    os.truncate(path, path.stat().st_size * 7 // 10)
    result = scan(path, tmp_path / "out")
    assert result.warnings.count("\n") == 1 and "cut off" in result.warnings
    assert 7 <= result.report["frames"] <= 9 and result.report["skipped"] == 0


@pytest.mark.parametrize("kind", ["lz4", "sqlite", "mkv"])
def test_first_resume_and_convert(clip, tmp_path, kind):
    path = CUTTABLE[kind](tmp_path, clip)
    whole = scan(path, tmp_path / "whole", "--first", 2)
    scan(path, tmp_path / "out", "--first", 2, "--frames", 4)
    assert np.array_equal(scan(path, tmp_path / "out", "--first", 2, "--resume").poses, whole.poses)
    gsdf("convert", path, "-o", tmp_path / "plain")
    clip.check(tmp_path / "plain", tmp_path / "out", poses=kind != "mkv")
    assert "not empty" in gsdf("convert", path, "-o", tmp_path / "plain", status=1).stderr


@pytest.mark.parametrize(("kind", "package"), [("lz4", "liblz4-1"), ("sqlite", "libsqlite3-0")])
def test_a_missing_library_is_named(clip, tmp_path, kind, package):
    path = CUTTABLE[kind](tmp_path, clip)
    assert (
        f"install the package {package}"
        in gsdf("info", path, status=1, GSDF_WITHOUT=package).stderr
    )


def converted(path, folder):
    gsdf("convert", DATA / path, "-o", folder)
    camera = json.loads((folder / "camera.json").read_text())
    return camera, np.array(camera["colour_from_depth"])


def intrinsics(stream):
    return [stream[name] for name in ("fx", "fy", "cx", "cy")]


@needs_data
def test_the_real_kinect_file_matches_its_librarys_values(tmp_path):
    camera, mount = converted("azure_kinect/recording.mkv", tmp_path / "plain")
    assert np.allclose(
        intrinsics(camera["depth"]), [504.6076, 504.7325, 332.7811, 348.8297], atol=1e-4
    )
    for stream, point, pixel in (
        (camera["depth"], [-0.2958412, -0.5543339, 1], (200, 100)),
        (camera["colour"], mount @ [-0.12229088, -0.04517741, 0.24319528, 1], (250, 300)),
    ):
        fx, fy, cx, cy = intrinsics(stream)
        k = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
        found = cv2.projectPoints(
            np.array([point]), np.zeros(3), np.zeros(3), k, np.array(stream["coefficients"])
        )
        assert np.allclose(found[0].ravel(), pixel, atol=0.02)
    depth = cv2.imread(str(tmp_path / "plain/depth/000000.png"), -1)
    assert np.median(depth[depth > 0]) == 1491
    assert scan(DATA / "azure_kinect/recording.mkv", tmp_path / "out").report["keyframes"] == 1


@needs_data
@pytest.mark.parametrize("name", ["single_depth_color_640x480.bag", "d435-converted-2.59.1.db3"])
def test_the_real_realsense_files_match_their_librarys_values(tmp_path, name):
    camera, mount = converted(f"realsense_d435/{name}", tmp_path / "plain")
    assert np.allclose(
        intrinsics(camera["depth"]), [390.4315, 390.4315, 331.3879, 242.1873], atol=1e-4
    )
    assert np.allclose(
        intrinsics(camera["colour"]), [613.2037, 613.4193, 319.9388, 239.1830], atol=1e-4
    )
    assert np.allclose(mount[:, 3], [0.014311, 0.000602, 0.000611], atol=1e-6)
    assert np.allclose(mount[0, :3], [0.999863, -0.010310, 0.012926], atol=1e-5)
    result = scan(DATA / "realsense_d435" / name, tmp_path / "out")
    assert result.report["keyframes"] == 1 and result.warnings == ""


@needs_data
@pytest.mark.parametrize("name", ["2.56.5-lz4.bag", "2.59.1-plain.db3", "2.59.1-png.db3"])
def test_librealsenses_synthetic_files(tmp_path, name):
    camera, mount = converted(f"realsense_d435/synthetic-{name}", tmp_path)
    assert camera["depth_scale"] == 4000 and camera["colour"]["lens"] == "realsense"
    assert np.allclose(camera["colour"]["coefficients"], [-0.05, 0.06, 0.001, -0.002, -0.02])
    assert np.allclose(mount[1], [np.sin(0.1), np.cos(0.1), 0, 0.001], atol=1e-5)
    for n in range(8):
        assert (cv2.imread(str(tmp_path / f"depth/{n:06d}.png"), -1) == 4000 + n).all()
        assert (cv2.imread(str(tmp_path / f"rgb/{n:06d}.png")) == 9 * n).all()
