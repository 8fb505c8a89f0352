"""Bags as robots, simulators and scripts write them."""

import gzip
import json
import resource
import shutil
import sqlite3
import struct
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
import writers
from conftest import BUILD, DATA, gsdf, matrix_of, needs_data, scan

BODY_FROM_CAMERA = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1.0]])


def row_of(matrix):
    turn = cv2.Rodrigues(matrix[:3, :3])[0].ravel()
    angle = np.linalg.norm(turn)
    return [*matrix[:3, 3], *turn * np.sin(angle / 2) / max(angle, 1e-12), np.cos(angle / 2)]


def add_frames(bag, clip, frames=None, depth="/depth/image", colour="/rgb/image", frame="optical"):
    for i in range(len(clip.times)) if frames is None else frames:
        for topic, encoding, images in (
            (depth, "16UC1", clip.depth),
            (colour, "rgb8", clip.colour),
        ):
            if topic:
                bag.image(topic, clip.times[i], frame, encoding, images[i])
                bag.info(topic.rsplit("/", 1)[0] + "/camera_info", clip.times[i], frame, clip)


def info(path, *flags):
    done = gsdf("info", path, "--json", *flags)
    return {**json.loads(done.stdout), "warnings": done.stderr}


@pytest.fixture
def bag(tmp_path):
    return writers.RosBag(tmp_path / "a.bag", "ros1")


def closed(bag):
    bag.writer.close()
    return bag.writer.path


@pytest.mark.parametrize(
    ("colour", "count"), [("/depth_cam/image", 2), ("/depth_cam/depth/shown", 0)]
)
def test_depth_in_a_cameras_name_is_no_picture_of_the_depth(clip, bag, colour, count):
    add_frames(bag, clip, range(2), "/depth_cam/depth/image", colour)
    assert info(closed(bag))["colour_frames"] == count


def test_depth_as_plain_png(clip, bag, tmp_path):
    add_frames(bag, clip, depth=None)
    for time, depth in zip(clip.times, clip.depth, strict=True):
        png = cv2.imencode(".png", depth)[1].tobytes()
        bag.image("/depth/image/compressed", time, "optical", "png", png)
    clip.check(closed(bag), tmp_path / "out")


def nv21(rgb):
    planes = cv2.cvtColor(rgb, cv2.COLOR_RGB2YUV_I420).ravel()
    luma, u, v = np.split(planes, [len(planes) * 4 // 6, len(planes) * 5 // 6])
    return np.r_[luma, np.c_[v, u].ravel()]


@pytest.mark.parametrize("encoding", ["nv21", "rgb16", "bgr16", "big rgb16"])
def test_more_kinds_of_colour(clip, bag, tmp_path, encoding):
    add_frames(bag, clip, [0], colour=None)
    rgb = np.full_like(clip.colour[0], (200, 90, 30))
    if encoding == "nv21":
        shape = (*clip.size[::-1], encoding, 0, clip.size[0], nv21(rgb))
        bag.put(
            "/rgb/image",
            clip.times[0],
            "sensor_msgs/Image",
            bag.header(clip.times[0], "optical"),
            *shape,
        )
    else:
        wide = (rgb[..., ::-1] if "bgr" in encoding else rgb) * np.uint16(256) + 77
        wide = wide.astype(">u2" if "big" in encoding else "<u2")
        bag.image("/rgb/image", clip.times[0], "optical", encoding.split()[-1], wide)
    gsdf("convert", closed(bag), "-o", tmp_path / "plain")
    found = cv2.imread(str(tmp_path / "plain/rgb/000000.png"))[..., ::-1]
    assert np.abs(found - 1.0 * rgb).max() <= 2


def test_a_split_ros1_recording(clip, tmp_path):
    (folder := tmp_path / "in").mkdir()
    for part in range(3):
        bag = writers.RosBag(folder / f"run_{part}.bag", "ros1")
        add_frames(bag, clip, range(4 * part, 4 * part + 4))
        closed(bag)
    clip.check(folder, tmp_path / "out")
    bag = writers.RosBag(folder / "run_3.bag", "ros1")
    bag.image("/depth/image", clip.times[-1] + 60, "optical", "16UC1", clip.depth[0])
    closed(bag)
    assert "several recordings" in gsdf("info", folder, status=1).stderr


def split_ros2(folder, clip, parts, packing=None):
    folder.mkdir()
    for part, frames in enumerate(parts):
        bag = writers.RosBag(folder / "part", "SQLITE3", packing)
        add_frames(bag, clip, frames)
        path = next(closed(bag).glob("part*"))
        path.rename(folder / path.name.replace("part", f"run_{part}"))
        shutil.rmtree(folder / "part")
    return folder


def test_a_bag_that_is_half_unpacked_beside_a_stray_picture(clip, tmp_path):
    folder = split_ros2(tmp_path / "in", clip, [range(4), range(4, 8), range(8, 12)], "FILE")
    last = split_ros2(tmp_path / "plain", clip, [[], [], range(8, 12)]) / "run_2.db3"
    last.rename(folder / last.name)
    (folder / "run_2.db3.zstd").unlink()
    (folder / "run_0.db3").write_bytes(b"cut off")
    cv2.imwrite(str(folder / "depth.png"), clip.depth[0])
    clip.check(folder, tmp_path / "out")


def test_files_of_a_bag_that_are_left_out_are_named(clip, tmp_path):
    folder = split_ros2(tmp_path / "in", clip, [range(4), range(4, 8)])
    names = "".join(f"    - run_{part}.db3\n" for part in range(3))
    (folder / "metadata.yaml").write_text(
        f"rosbag2_bagfile_information:\n  relative_file_paths:\n{names}"
    )
    assert "lists 3 files, and only 2" in info(folder)["warnings"]
    assert "one of a bag's 3 files" in info(folder / "run_0.db3")["warnings"]


def test_512_files_open_under_the_usual_limit(clip, tmp_path):
    folder = split_ros2(tmp_path / "in", clip, [[0]])
    for part in range(1, 512):
        (folder / f"run_{part}.db3").symlink_to("run_0.db3")

    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))

    said = subprocess.check_output([BUILD / "gsdf", "info", folder, "--json"], preexec_fn=limit)
    assert json.loads(said)["frames"] == 512


def up_error(clip, result):
    return np.degrees(np.arccos(min(np.dot(result.report["up"], clip.matrices[0][2, :3]), 1)))


def test_a_frame_with_a_bodys_axes(clip, bag, tmp_path):
    add_frames(bag, clip, frame="camera_link")
    for time, pose in zip(clip.times, clip.matrices, strict=True):
        bag.tf("/tf", time, "odom", "camera_link", row_of(pose @ BODY_FROM_CAMERA.T))
    path = closed(bag)
    assert up_error(clip, clip.check(path, tmp_path / "out", odometry=True)) < 3
    for flags in ((), ("--pose-axes", "ros")):
        posed = scan(path, tmp_path / "out", "--poses", "dataset", *flags)
        assert np.allclose(matrix_of(posed.poses[5, 1:]), clip.matrices[5], atol=1e-4)


def test_a_bodys_axes_without_motion_to_tell_by(clip, bag, tmp_path):
    add_frames(bag, clip, frame="camera_link")
    for time, pose in zip(clip.times, clip.matrices, strict=True):
        bag.imu("/imu", time, "camera_link", 9.8 * BODY_FROM_CAMERA[:3, :3] @ pose[2, :3])
    result = scan(closed(bag), tmp_path / "out")
    assert up_error(clip, result) < 3 and "body's axes" in result.warnings


def test_a_slow_link_is_interpolated(clip, bag, tmp_path):
    add_frames(bag, clip)
    for step in (-3, -1, 1, 3):
        bag.tf("/tf", clip.times[0] + step, "map", "odom", [0.001 * step, 0, 0, 0, 0, 0, 1])
    for time, row in zip(clip.times, clip.poses, strict=True):
        bag.tf("/tf", time, "odom", "optical", row)
    result = scan(closed(bag), tmp_path / "out", "--poses", "dataset")
    wanted = clip.poses[:, 0] + 0.001 * (clip.times - clip.times[0])
    assert np.allclose(result.poses[:, 1], wanted, atol=1e-5)


@pytest.mark.parametrize("kind", ["odometry", "mounted", "bare"])
def test_poses_from_a_topic(clip, bag, tmp_path, kind):
    add_frames(bag, clip)
    mount = (
        np.eye(4) if kind == "bare" else matrix_of(np.array([0.1, 0, 0.3, 0.5, -0.5, 0.5, -0.5]))
    )
    if kind != "bare":
        bag.tf("/tf_static", clip.times[0], "base", "optical", row_of(mount))
    for time, pose in zip(clip.times, clip.matrices, strict=True):
        bag.pose("/pose", time, row_of(pose @ np.linalg.inv(mount)), "base" * (kind == "odometry"))
    bag.pose("/start", clip.times[0], [0, 0, 0, 0, 0, 0, 1])
    bag.pose("/start", clip.times[-1], [1, 0, 0, 0, 0, 0, 1])
    clip.check(closed(bag), tmp_path / "out", poses=True, odometry=kind == "odometry")


@pytest.mark.parametrize(
    ("source", "is_used"),
    [("odom", True), ("world", False), ("/odom", True), ("/ground_truth/odom", False)],
)
def test_a_robots_odometry_is_used_unasked_and_a_reference_is_not(
    clip, bag, tmp_path, source, is_used
):
    add_frames(bag, clip)
    for i, (time, row) in enumerate(zip(clip.times, clip.poses, strict=True)):
        if source.startswith("/"):
            bag.pose(source, time, row, "optical")
        else:
            bag.tf("/tf", time, source, "optical", row)
            bag.tf("/tf", time, "map", source, [i > 6, 0, 0, 0, 0, 0, 1])
    path = closed(bag)
    report = scan(path, tmp_path / "out").report
    assert (report["odometry"] != "none") == is_used and report["odometry_jumps"] == 0
    asked = scan(path, tmp_path / "out", "--odometry", "dataset").report
    assert asked["odometry"] != "none" and asked["odometry_jumps"] == (source == "world")


def test_a_fixed_camera_has_its_pose_only_when_that_is_asked_for(clip, bag, tmp_path):
    add_frames(bag, clip, [0])
    bag.tf("/tf_static", clip.times[0], "world", "optical", clip.poses[0])
    path = closed(bag)
    assert not info(path)["has_poses"]
    found = scan(path, tmp_path / "out", "--poses", "dataset").poses[0, 1:]
    assert np.allclose(matrix_of(found), clip.matrices[0], atol=1e-5)


def test_rectified_images_are_turned_by_r(clip, bag, tmp_path):
    turn = matrix_of(np.array([0, 0, 0, 0, np.sin(0.05), 0, np.cos(0.05)]))
    bag.tf("/tf_static", clip.times[0], "depth_optical", "rgb_optical", [0, 0, 0, 0, 0, 0, 1])
    for i, time in enumerate(clip.times):
        bag.image("/depth/image_rect", time, "depth_optical", "16UC1", clip.depth[i])
        bag.info("/depth/camera_info", time, "depth_optical", clip, r=turn[:3, :3])
        bag.image("/rgb/image", time, "rgb_optical", "rgb8", clip.colour[i])
        bag.info("/rgb/camera_info", time, "rgb_optical", clip, r=turn[:3, :3])
        bag.tf("/tf", time, "odom", "depth_optical", row_of(clip.matrices[i] @ turn))
    result = scan(closed(bag), tmp_path / "out", "--poses", "dataset", "--no-calibrate")
    assert np.allclose(matrix_of(result.poses[3, 1:]), clip.matrices[3], atol=1e-4)
    assert np.allclose(result.camera["colour_from_depth"], turn.T[:3], atol=1e-6)


def test_binning_on_one_axis(clip, bag, tmp_path):
    bag.image("/depth/image", 1, "optical", "16UC1", np.ascontiguousarray(clip.depth[0][:, ::2]))
    bag.info("/depth/camera_info", 1, "optical", clip, binning=(2, 1))
    depth = scan(closed(bag), tmp_path / "out").camera["depth"]
    assert (depth["fx"], depth["fy"], depth["cx"]) == (clip.k[0] / 2, clip.k[1], 39.5)


WRAP = 2**32 / 1e6
STEPS = np.arange(12) / 30
CLOCKS = {
    "from 0": (STEPS, STEPS, ""),
    "the first unset": (np.r_[0, 500 + STEPS[1:]], 500 + STEPS, ""),
    "wrapping": ((WRAP - 0.21 + STEPS) % WRAP, WRAP - 0.21 + STEPS, ""),
    "set back": (500 + STEPS - 300 * (STEPS > 0.21), 500 + STEPS, "jump back"),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_stamps(clip, bag, tmp_path, name):
    stamps, wanted, warning = CLOCKS[name]
    bag.info("/depth/camera_info", clip.times[0], "optical", clip)
    for stamp, time, depth in zip(stamps, clip.times, clip.depth, strict=True):
        bag.image("/depth/image", time, "optical", "16UC1", depth, stamp)
    result = scan(closed(bag), tmp_path / "out")
    assert np.allclose(result.poses[:, 0], wanted, atol=1e-5, rtol=0)
    assert warning in result.warnings and bool(warning) == bool(result.warnings)


def test_messages_that_were_written_out_of_order(clip, bag, tmp_path):
    bag.info("/depth/camera_info", clip.times[0], "optical", clip)
    for time, i in zip(clip.times, np.random.default_rng(1).permutation(12), strict=True):
        bag.image("/depth/image", time, "optical", "16UC1", clip.depth[i], 500 + i / 2)
    result = scan(closed(bag), tmp_path / "out")
    assert np.allclose(result.poses[:, 0], 500 + np.arange(12) / 2) and result.warnings == ""


def test_a_realsense_with_yuyv(clip, tmp_path):
    clip.check(writers.record_realsense(tmp_path, clip, "a.db3", "yuyv"), tmp_path / "out")


def test_a_realsense_with_an_accelerometer(clip, tmp_path):
    path = writers.record_realsense(tmp_path, clip, "a.db3", "gravity")
    assert scan(path, tmp_path / "out").report["up"][0] > 0.99


def test_a_realsense_with_two_clocks(clip, tmp_path):
    found = info(writers.record_realsense(tmp_path, clip, "a.db3", "two-clocks"))
    assert found["colour_frames"] >= len(clip.times) - 2 and found["warnings"] == ""


@needs_data
def test_a_realsense_bag_after_rosbags_convert(tmp_path):
    source = DATA / "realsense_d435/single_depth_color_640x480.bag"
    convert = [Path(sys.executable).with_name("rosbags-convert"), "--src", source, "--dst"]
    subprocess.run([*convert, tmp_path / "new"], check=True)
    with sqlite3.connect(next(tmp_path.glob("new/*.db3"))) as database:
        units = "select id from topics where name like '%Depth Units/value'"
        database.execute(
            f"update messages set data = ? where topic_id = ({units})",
            [b"\0\1\0\0" + struct.pack("<f", 0.00025)],
        )
    gsdf("convert", tmp_path / "new", "-o", tmp_path / "plain")
    camera = json.loads((tmp_path / "plain/camera.json").read_text())
    assert camera["depth_scale"] == 4000
    assert np.allclose(
        np.array(camera["colour_from_depth"])[:, 3], [0.014311, 0.000602, 0.000611], atol=1e-6
    )


def test_the_latest_static_transform_holds(clip, bag, tmp_path):
    add_frames(bag, clip, range(3))
    for age, y in ((2, 0.10), (1, 0.11)):
        bag.tf("/tf_static", clip.times[0] - age, "body", "optical", [0, y, 0, 0, 0, 0, 1])
    for i, time in enumerate(clip.times[:3]):
        bag.tf("/tf", time, "odom", "body", [i / 100, 0, 0, 0, 0, 0, 1])
    found = scan(closed(bag), tmp_path / "out", "--poses", "dataset").poses
    assert np.allclose(found[:, 1:3], [[0, 0.11], [0.01, 0.11], [0.02, 0.11]], atol=1e-5)


def test_poses_between_two_distant_messages_are_interpolated(clip, bag, tmp_path):
    add_frames(bag, clip, range(3))
    for time in (*np.arange(-3, -1, 0.02), 2):
        bag.tf("/tf", clip.times[0] + time, "odom", "optical", [time, 0, 0, 0, 0, 0, 1])
    found = scan(closed(bag), tmp_path / "out", "--poses", "dataset").poses
    assert np.allclose(found[:, 1], clip.times[:3] - clip.times[0], atol=1e-4)


@pytest.mark.parametrize("world", ["odom", "odom_ned"])
def test_a_ned_world_has_z_down(clip, bag, tmp_path, world):
    add_frames(bag, clip)
    turn = writers.FLIP if world == "odom_ned" else np.eye(4)
    for time, pose in zip(clip.times, clip.matrices, strict=True):
        bag.tf("/tf", time, world, "optical", row_of(turn @ pose))
    assert scan(closed(bag), tmp_path / "out").report["up"] @ clip.matrices[0][2, :3] > 0.99


def test_depth_from_the_zstd_transport(clip, bag, tmp_path):
    """In spite of its name, it writes gzip."""
    head = struct.pack("<IIBII", *clip.size[::-1], 0, 2 * clip.size[0], 5) + b"16UC1"
    add_frames(bag, clip, depth=None)
    for time, depth in zip(clip.times, clip.depth, strict=True):
        bag.image(
            "/depth/image/zstd", time, "optical", "zstd", head + gzip.compress(depth.tobytes())
        )
        bag.info("/depth/camera_info", time, "optical", clip)
    clip.check(closed(bag), tmp_path / "out")


def test_odometry_of_another_frame_gets_a_reason(clip, bag):
    add_frames(bag, clip, range(3))
    for time, row in zip(clip.times, clip.poses, strict=True):
        bag.tf("/tf", time, "odom", "base_link", row)
    said = info(closed(bag))["warnings"]
    assert "odom" in said and "optical" in said


def test_odometry_that_covers_few_frames_is_named(clip, bag):
    add_frames(bag, clip)
    for time, row in zip(clip.times[:3], clip.poses, strict=False):
        bag.tf("/tf", time, "odom", "optical", row)
    assert "of the 12 frames" in info(closed(bag))["warnings"]
