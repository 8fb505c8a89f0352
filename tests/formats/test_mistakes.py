"""Stray files, other programs' conventions and users' slips, in folders."""

import json
import zipfile

import cv2
import numpy as np
import pytest
import writers
from conftest import gsdf, scan
from writers import FLIP


def test_stray_files_decide_nothing(clip, tmp_path):
    folder = clip.write(tmp_path / "in", "{i}.png", "images/{i}.png")
    for name in ("depth_preview.png", "depth_scale.png", "color_chart.png"):
        cv2.imwrite(str(folder / name), clip.colour[0])
    (folder / "depths.csv").write_text("mean,least\n1.5,0.4\n")
    (folder / "transforms.json").write_text("{ another program's")
    result = scan(folder, tmp_path / "out")
    assert np.array_equal(result.poses, clip.plain.poses) and result.report["colour_frames"] == 12


@pytest.mark.parametrize("colour", ["color/left/{i}.png", "camera/rgb/{i}.png"])
def test_colour_two_folders_down(clip, tmp_path, colour):
    clip.check(clip.write(tmp_path / "in", colour=colour), tmp_path / "out")


def write_nerfstudio(folder, clip, order=range(12), depth="png", **top):
    clip.write(folder, "d/{i}.png", "images/{i}.png", None)
    frames = [
        {
            "file_path": f"images/{i}.png",
            "depth_file_path": f"d/{i}.{depth}",
            "transform_matrix": (clip.matrices[i] @ FLIP).tolist(),
        }
        for i in order
    ]
    camera = dict(zip(("fl_x", "fl_y", "cx", "cy", "w", "h"), clip.k + clip.size, strict=True))
    (folder / "transforms.json").write_text(json.dumps({**camera, **top, "frames": frames}))
    return folder


def test_nerfstudios_frames_in_no_order(clip, tmp_path):
    order = np.random.default_rng(1).permutation(12).tolist()
    clip.check(write_nerfstudio(tmp_path / "in", clip, order), tmp_path / "out", poses=True)


@pytest.mark.parametrize("unit", [1, 1000])
def test_nerfstudios_floats_in_either_unit(clip, tmp_path, unit):
    folder = write_nerfstudio(tmp_path / "in", clip, depth="npy")
    for i, depth in enumerate(clip.depth):
        np.save(folder / f"d/{i}.npy", (depth / unit).astype(np.float32))
    clip.check(folder, tmp_path / "out")


def test_is_fisheye(clip, tmp_path):
    folder = write_nerfstudio(tmp_path / "in", clip, [0], is_fisheye=True, k1=0.3, k4=0.01)
    depth = scan(folder, tmp_path / "out").camera["depth"]
    assert depth["lens"] == "kannala_brandt" and depth["coefficients"][:4] == [0.3, 0, 0, 0.01]


def test_a_file_that_a_flag_overrides_need_not_parse(clip, tmp_path):
    flags = ("--intrinsics", ",".join(map(str, clip.k)))
    stray = writers.write_stray(tmp_path / "stray", clip)
    (stray / "camera_matrix.csv").write_text("none")
    for folder in (stray, write_nerfstudio(tmp_path / "nerf", clip, fl_x="unknown")):
        gsdf("info", folder, status=1)
        assert scan(folder, tmp_path / "out", *flags).report["colour_frames"] == 12


def test_frames_keep_their_own_sizes_and_intrinsics_through_convert(clip, tmp_path):
    folder = write_nerfstudio(tmp_path / "in", clip)
    top = json.loads((folder / "transforms.json").read_text())
    for i, frame in enumerate(top["frames"]):
        left = 4 * (i % 4)
        frame |= {"w": 160 - left, "cx": clip.k[2] - left, "file_path": f"images/{i}.jpg"}
        cv2.imwrite(str(folder / frame["depth_file_path"]), clip.depth[i][:, left:])
        cv2.imwrite(str(folder / frame["file_path"]), clip.colour[i][:, left:])
    (folder / "transforms.json").write_text(json.dumps(top))
    gsdf("convert", folder, "-o", tmp_path / "plain")
    for recording in (folder, tmp_path / "plain"):
        result = scan(recording, tmp_path / "out")
        assert result.warnings == "" and result.report["colour_frames"] == 12
        assert np.abs(result.poses[:, 1:4] - clip.plain.poses[:, 1:4]).max() < 0.01


@pytest.mark.parametrize("name", ["rows.txt", "orb2.yaml", "orb3.yaml", "k.npy", "columns.npy"])
def test_more_calibration_files(clip, tmp_path, name):
    folder, k = clip.write(tmp_path / "in", colour=None, k=None), clip.k_matrix
    np.savetxt(tmp_path / "rows.txt", [*k, [0, 0, 1]])
    np.save(tmp_path / "k.npy", k)
    np.save(tmp_path / "columns.npy", np.asfortranarray(k, np.float32))
    for version, camera, scale in ((2, "Camera", ""), (3, "Camera1", "RGBD.")):
        lines = "".join(
            f"{camera}.{n}: {v}\n" for n, v in zip(("fx", "fy", "cx", "cy"), clip.k, strict=True)
        )
        rest = f'Camera.type: "PinHole"\nCamera.RGB: 1\n{scale}DepthMapFactor: 2000.0\n'
        (tmp_path / f"orb{version}.yaml").write_text(
            f"%YAML:1.0\n{lines}{rest}", "utf-8-sig" if version == 3 else "utf-8"
        )
    camera = scan(folder, tmp_path / "out", "--camera", tmp_path / name, "--frames", 1).camera
    assert tuple(camera["depth"][n] for n in ("fx", "fy", "cx", "cy")) == clip.k
    assert camera["depth_scale"] == (2000 if "orb" in name else 1000)


def write_lists(folder, clip, times, order=range(12)):
    clip.write(folder)
    for name in ("depth", "rgb"):
        (folder / f"{name}.txt").write_text(
            "".join(f"{times[i]:.6f} {name}/{i}.png\n" for i in order)
        )
    return folder


def test_stamps_that_are_no_clock_shuffle_nothing(clip, tmp_path):
    folder = write_lists(tmp_path / "in", clip, np.random.default_rng(1).uniform(0, 0.03, 12))
    result = scan(folder, tmp_path / "out", "--depth-scale", 1000)
    assert np.array_equal(result.poses, clip.plain.poses) and "back in time" in result.warnings


def test_one_wrong_stamp_is_mended_and_a_backward_list_is_no_fault(clip, tmp_path):
    folder = write_lists(tmp_path / "in", clip, [*clip.times[:5], 0, *clip.times[6:]])
    result = scan(folder, tmp_path / "out", "--depth-scale", 1000)
    assert np.allclose(result.poses[:, 0], clip.times, atol=1e-4, rtol=0)
    assert "1 of the 12 stamps" in result.warnings
    assert gsdf("info", write_lists(folder, clip, clip.times[::-1])).stderr == ""


def test_lines_out_of_order_are_sorted_and_a_far_stamp_is_named(clip, tmp_path):
    folder = write_lists(tmp_path / "in", clip, clip.times, [3, 1, 2, 0, *range(4, 12)])
    clip.check(folder, tmp_path / "out", "--depth-scale", 1000)
    write_lists(folder, clip, [*clip.times[:-1], 3.9e9])
    assert "11.png is stamped years after" in gsdf("info", folder).stderr


def test_millimetres_in_tums_layout(clip, tmp_path):
    folder = write_lists(tmp_path / "in", clip, clip.times)
    assert "give --depth-scale 1000" in scan(folder, tmp_path / "out").warnings


@pytest.mark.parametrize("unit", [0.2, 100])
def test_poses_in_another_unit(clip, tmp_path, unit):
    folder = clip.write(tmp_path / "in", colour=None)
    np.savetxt(folder / "poses.txt", np.c_[range(12), unit * clip.poses[:, :3], clip.poses[:, 3:]])
    said = scan(folder, tmp_path / "out", "--poses", "dataset").warnings
    assert float(said.split("camera moves ")[1].split()[0]) == pytest.approx(1 / unit, rel=0.3)


def test_skipped_frames_have_reasons_that_are_not_repeated(clip, tmp_path):
    folder = clip.write(tmp_path / "in", colour=None)
    np.savetxt(folder / "poses.txt", np.c_[range(12), clip.poses][:9])
    said = scan(folder, tmp_path / "out", "--poses", "dataset").warnings
    assert (
        "3 of the 12 frames are skipped, from frame 9 on" in said
        and "poses.txt has no pose" in said
    )
    for i in range(2, 12):
        (folder / f"depth/{i}.png").write_bytes(b"")
    said = scan(folder, tmp_path / "out").warnings
    assert said.count("\n") == 4 and "7 more frames were skipped" in said


def test_masks(clip, tmp_path):
    folder, masks = clip.write(tmp_path / "in", colour=None), tmp_path / "masks"
    masks.mkdir()
    half = np.uint8(255) * (np.indices(clip.size[::-1])[1] < 80)
    cv2.imwrite(str(masks / "gripper.png"), half)
    singles = [
        scan(folder, tmp_path / "out", "--masks", given) for given in (masks, masks / "gripper.png")
    ]
    (each := tmp_path / "each").mkdir()
    for i in range(12):
        cv2.imwrite(str(each / f"{i}.png"), half)
    wanted = scan(folder, tmp_path / "out", "--masks", each).poses
    assert all(np.array_equal(one.poses, wanted) for one in singles)
    assert not np.array_equal(wanted, scan(folder, tmp_path / "out").poses)
    for i in range(3):
        cv2.imwrite(str(masks / f"{i}.png"), half)
    assert "only 3 of the 12 frames" in scan(folder, tmp_path / "out", "--masks", masks).warnings
    cv2.imwrite(str(tmp_path / "all.png"), np.full_like(half, 255))
    said = gsdf("scan", folder, "-o", tmp_path / "none", "--masks", tmp_path / "all.png", status=1)
    assert "hide 100% of the images" in said.stderr


def test_the_kinects_older_calibration(clip, tmp_path):
    clip.check(writers.write_mkv(tmp_path / "a.mkv", clip, "bgra", wide=True), tmp_path / "out")
    colour = json.loads((tmp_path / "out/camera.json").read_text())["colour"]
    assert np.allclose([colour[n] for n in ("fx", "fy", "cx", "cy")], clip.k)


def test_limits_are_named_as_limits(clip, tmp_path):
    path = writers.write_mkv(tmp_path / "a.mkv", clip)
    path.write_bytes(
        path.read_bytes().replace(b"\xb0\x81\xa0\xba\x81\x78", b"\xb0\x82\x30\x00\xba\x80", 2)
    )
    assert "limit is 8192 pixels" in gsdf("info", path, status=1).stderr
    with zipfile.ZipFile(tmp_path / "a.r3d", "w") as archive:
        archive.writestr("metadata", writers.record3d_metadata(clip) + " " * 2**24)
    assert "over 16 MB" in gsdf("info", tmp_path / "a.r3d", status=1).stderr


def test_poses_are_not_judged_by_readings_on_the_border_alone(tmp_path):
    (tmp_path / "depth").mkdir()
    border = np.zeros((8, 8), np.uint16)
    border[:, 0] = 1000
    cv2.imwrite(str(tmp_path / "depth/0.png"), border)
    cv2.imwrite(str(tmp_path / "depth/1.png"), np.full((8, 8), 1000, np.uint16))
    (tmp_path / "poses.txt").write_text("0 0 0 0 0 0 0 1\n1 0.3 0 0 0 0 0 1\n")
    flags = ("--intrinsics", "8,8,3.5,3.5", "--poses", tmp_path / "poses.txt")
    assert "disagree" not in gsdf("scan", tmp_path, "-o", tmp_path / "out", *flags).stderr
