"""What the public data sets and the apps leave unsaid, or say in their own way."""

import json

import cv2
import numpy as np
import pytest
import trimesh
from conftest import gsdf, matrix_of, scan
from writers import FLIP

WALL = np.full((480, 640), 5000, np.uint16)


def write(folder, name, image=WALL):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    assert cv2.imwrite(str(folder / name), image)


def pinhole(result):
    return [result.camera["depth"][key] for key in ("fx", "fy", "cx", "cy")]


def vertices(result):
    return trimesh.load(result.folder / "mesh.ply", process=False).vertices


PRESETS = {
    "freiburg1": [517.3, 516.5, 318.6, 255.3],
    "freiburg2": [520.9, 521.0, 325.1, 249.7],
    "freiburg3": [535.4, 539.2, 320.1, 247.6],
    "kitchen": [525, 525, 319.5, 239.5],
}


@pytest.mark.parametrize("name", PRESETS)
@pytest.mark.parametrize("in_header", [False, True])
def test_tums_camera_is_told_by_the_folder_or_the_header(tmp_path, name, in_header):
    folder = tmp_path / ("in" if in_header else f"rgbd_dataset_{name}_a")
    write(folder, "depth/a.png")
    header = f"# file: 'rgbd_dataset_{name}_a.bag'\n" * in_header
    (folder / "depth.txt").write_text(f"{header}1.5 depth/a.png\n")
    assert pinhole(scan(folder, tmp_path / "out")) == PRESETS[name]


def test_tums_streams_each_have_their_own_stamps(clip, tmp_path):
    folder = clip.write(tmp_path / "in")
    (folder / "depth.txt").write_text(
        "".join(f"{5 + i / 10} depth/{i}.png\n" for i in range(0, 12, 2))
    )
    (folder / "rgb.txt").write_text("".join(f"{5.02 + i / 10} rgb/{i}.png\n" for i in range(12)))
    times = 4.987 + np.arange(40) / 30
    np.savetxt(folder / "groundtruth.txt", [[t, t - 5, 0, 0, 0, 0, 0, 1] for t in times])
    gsdf("convert", folder, "-o", tmp_path / "plain")
    assert np.array_equal(
        cv2.imread(str(tmp_path / "plain/rgb/000002.png")), clip.colour[4][..., ::-1]
    )
    found = scan(folder, tmp_path / "out", "--poses", "dataset", "--depth-scale", 1000).poses
    assert np.allclose(found[:, 1], np.arange(6) / 5, atol=1e-5)


def test_icl_nuims_junk_readings_and_first_frame_without_a_pose(tmp_path):
    depth = WALL.copy()
    depth[100:300, 100:300] = 100
    for i in range(3):
        write(tmp_path, f"in/depth/{i}.png", depth)
        write(tmp_path, f"in/rgb/{i}.png", np.full((480, 640, 3), 100 + i, np.uint8))
    lines = (f"{i} depth/{i}.png {i} rgb/{i}.png\n" for i in range(3))
    (tmp_path / "in/associations.txt").write_text("".join(lines))
    (tmp_path / "in/room.gt.freiburg").write_text("1 0 0 0 0 0 0 1\n2 0.1 0.2 0 0 0 0 1\n")
    result = scan(tmp_path / "in", tmp_path / "out", "--poses", "dataset")
    assert pinhole(result) == [481.2, 480, 319.5, 239.5]
    assert result.poses[:, :3].tolist() == [[1, 0, 0], [2, 0.1, -0.2]]  # its own have y up
    assert np.abs(vertices(result)[:, 2] - 1).max() < 0.01


def test_redwoods_streams_drift_apart(tmp_path):
    for i in range(10):
        write(tmp_path, f"in/depth/{i + 1:07d}-{(i + 7) * 33333:012d}.png")
    for i in range(17):
        image = np.full((480, 640, 3), 10 * i, np.uint8)
        write(tmp_path, f"in/rgb/{i + 1:07d}-{i * 33333:012d}.jpg", image)
    gsdf("convert", tmp_path / "in", "-o", tmp_path / "plain")
    assert cv2.imread(str(tmp_path / "plain/rgb/000002.jpg")).mean() == pytest.approx(90, abs=1)


def test_open3ds_close_up_with_fewer_colour_images(tmp_path):
    for i in range(3):
        write(tmp_path, f"in/depth/{i:05d}.png", np.full((720, 1280), 200, np.uint16))
    for i in range(2):
        write(tmp_path, f"in/image/{i:05d}.jpg", np.full((720, 1280, 3), 100 + 9 * i, np.uint8))
    matrix = [900, 0, 0, 0, 910, 0, 630, 350, 1]
    camera = {"width": 1280, "height": 720, "intrinsic_matrix": matrix}
    (tmp_path / "in/any name.json").write_text(json.dumps(camera))
    (tmp_path / "in/a_config.json").write_text('{"voxel_size": 0.05}')
    result = scan(tmp_path / "in", tmp_path / "out")
    assert pinhole(result) == [900, 910, 630, 350]
    assert (result.report["frames"], result.report["colour_frames"]) == (3, 2)
    assert np.abs(vertices(result)[:, 2] - 0.2).max() < 0.005


def test_7_scenes_without_a_camera_and_with_loose_rotations(tmp_path):
    write(tmp_path, "in/frame-000000.depth.png", WALL // 5)
    pose = matrix_of(np.array([1, 2, 3, 0, 0.6, 0, 0.8]))
    loose = pose.copy()
    loose[:3, :3] *= 0.9995
    np.savetxt(tmp_path / "in/frame-000000.pose.txt", loose, delimiter="\t", newline="\t\r\n")
    result = scan(tmp_path / "in", tmp_path / "out", "--poses", "dataset")
    assert pinhole(result) == [585, 585, 320, 240]
    assert np.allclose(result.poses[0, 1:], [1, 2, 3, 0, 0.6, 0, 0.8], atol=1 - 0.9995)
    assert np.linalg.norm(result.poses[0, 4:]) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("name", ["frame-000000.depth.png", "depth/0000001-000000000000.png"])
def test_an_intrinsics_txt_overrides_a_layouts_own(tmp_path, name):
    write(tmp_path / "in", name, WALL // 5)
    (tmp_path / "in/intrinsics.txt").write_text("500 0 322 0\n0 501 238 0\n0 0 1 0\n0 0 0 1\n")
    assert pinhole(scan(tmp_path / "in", tmp_path / "out")) == [500, 501, 322, 238]


def write_scanner_app(folder, focal_lengths):
    """A wall at 1 m whose left half the app is unsure of. Each frame is 3 m above the last."""
    for i, focal in enumerate(focal_lengths):
        write(folder, f"depth_{i:05d}.png", np.full((192, 256), 1000, np.uint16))
        write(folder, f"conf_{i:05d}.png", np.tile(np.repeat(np.uint8([0, 1, 2, 2]), 64), (192, 1)))
        pose = matrix_of(np.array([0, 3 * i, 0, 0, 0, 0, 1.0])) @ FLIP
        details = {
            "intrinsics": [focal, 0, 959.5, 0, focal, 719.5, 0, 0, 1],
            "cameraPoseARFrame": pose.ravel().tolist(),
        }
        (folder / f"frame_{i:05d}.json").write_text(json.dumps(details))
    return folder


def test_the_scanner_apps_confidence_and_each_frames_intrinsics(tmp_path):
    folder = write_scanner_app(tmp_path / "in", [1600, 1000])
    x, y, _ = vertices(scan(folder, tmp_path / "out", "--poses", "dataset")).T
    assert x.min() > -0.04
    assert [x[y < 1.5].max(), x[y > 1.5].max()] == pytest.approx([0.6, 0.96], abs=0.06)


def test_a_flag_overrides_each_frames_broken_camera(tmp_path):
    folder = write_scanner_app(tmp_path / "in", [0, 1600, 1600])
    (folder / "frame_00002.json").write_text('{"intrinsics": [16')
    assert "frame_00000.json" in gsdf("info", folder, status=1).stderr
    flags = ("--poses", "dataset", "--intrinsics", "200,200,127.5,95.5")
    result = scan(folder, tmp_path / "out", *flags)
    assert result.poses[:, 2].tolist() == [0, 3] and pinhole(result)[0] == 200
    assert "a frame has no pose" in result.warnings and "frame_00002.json" in result.warnings


@pytest.mark.parametrize("kind", ["grey", "colour-mapped"])
def test_a_picture_of_depth_is_refused_by_name(clip, tmp_path, kind):
    grey = (clip.depth[0] // 20).astype(np.uint8)
    write(tmp_path, "depth/0.png", grey if kind == "grey" else cv2.applyColorMap(grey, 2))
    said = gsdf("info", tmp_path, "--intrinsics", ",".join(map(str, clip.k)), status=1).stderr
    assert "depth/0.png" in said and "16-bit" in said
