"""Depth and poses in forms that look usual and are not."""

import json

import cv2
import gsdf as package
import numpy as np
import pytest
import trimesh
from conftest import gsdf, scan


def with_depth(clip, folder, name, write):
    clip.write(folder, depth=None)
    (folder / "depth").mkdir()
    for i, depth in enumerate(clip.depth):
        write(folder / "depth" / name.format(i), depth)
    return folder


def ray_lengths(clip, depth):
    v, u = np.indices(depth.shape)
    fx, fy, cx, cy = clip.k
    return np.rint(depth * np.sqrt(1 + ((u - cx) / fx) ** 2 + ((v - cy) / fy) ** 2)).astype("u2")


def test_ray_lengths_are_recognised_and_can_be_declared(clip, tmp_path):
    folder = with_depth(
        clip, tmp_path / "in", "{}.png", lambda p, d: cv2.imwrite(str(p), ray_lengths(clip, d))
    )
    clip.check(folder, tmp_path / "out", "--depth-kind", "ray")
    assert "length of each pixel's ray" in scan(folder, tmp_path / "out").warnings
    with pytest.warns(package.GsdfWarning, match="ray"):
        found = package.Recording(folder)[3].depth
    assert np.abs(found.astype(int) - clip.depth[3]).max() <= 1
    as_it_is = package.Recording(folder, depth_kind="z")[3].depth
    assert np.array_equal(as_it_is, ray_lengths(clip, clip.depth[3]))


def metres(depth):
    return (depth / 1000).astype(np.float32)


KINDS = {
    "pfm": lambda path, depth: cv2.imwrite(str(path), metres(depth)),
    "npz": lambda path, depth: np.savez(path, depth),
    "named.npz": lambda path, depth: np.savez_compressed(path, conf=depth, depth=metres(depth)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_depth_in_npz_and_pfm(clip, tmp_path, kind):
    name = "{}." + kind.split(".")[-1]
    clip.check(with_depth(clip, tmp_path / "in", name, KINDS[kind]), tmp_path / "out")


def test_an_archive_of_several_images_is_refused(clip, tmp_path):
    folder = with_depth(clip, tmp_path / "in", "{}.npz", lambda p, d: np.savez(p, left=d, right=d))
    assert "left.npy right.npy" in gsdf("info", folder, status=1).stderr


def test_a_type_that_is_not_read_is_named(clip, tmp_path):
    folder = with_depth(clip, tmp_path / "in", "{}.h5", lambda p, d: p.write_bytes(d.tobytes()))
    assert ".h5" in gsdf("info", folder, status=1).stderr


@pytest.mark.parametrize("axis", [0, 1])
def test_a_negative_focal_length_is_a_mirrored_image(clip, tmp_path, axis):
    folder = clip.write(tmp_path / "in", k=None)
    for path in folder.rglob("*.png"):
        cv2.imwrite(str(path), np.flip(cv2.imread(str(path), -1), 1 - axis))
    k = list(clip.k)
    k[axis] *= -1
    result = scan(folder, tmp_path / "out", "--intrinsics", ",".join(map(str, k)))
    assert np.abs(result.poses[:, 1:4] - clip.plain.poses[:, 1:4]).max() < 3e-3
    ours, plain = (trimesh.load(r.folder / "mesh.ply") for r in (result, clip.plain))
    assert np.abs(ours.centroid - plain.centroid).max() < 0.02
    assert ours.face_normals.mean(0) @ plain.face_normals.mean(0) > 0


def tum_folder(clip, folder):
    clip.write(folder)
    rows = (f"{t:.6f} rgb/{i}.png {t:.6f} depth/{i}.png\n" for i, t in enumerate(clip.times))
    (folder / "associations.txt").write_text("".join(rows))
    return folder


def test_a_broken_list_does_not_hide_the_associations(clip, tmp_path):
    folder = tum_folder(clip, tmp_path / "in")
    (folder / "depth.txt").write_text("1.5 gone/a.png\n1.6\n")
    done = gsdf("info", folder, "--json")
    assert json.loads(done.stdout)["frames"] == len(clip.times) and "depth.txt" in done.stderr


def test_a_stray_calibration_is_passed_over_where_a_preset_applies(tmp_path):
    folder = tmp_path / "rgbd_dataset_freiburg3_a"
    (folder / "depth").mkdir(parents=True)
    cv2.imwrite(str(folder / "depth/a.png"), np.full((480, 640), 5000, np.uint16))
    (folder / "depth.txt").write_text("1.5 depth/a.png\n")
    (folder / "calib_params.xml").write_text("<camera><lens>wide</lens></camera>")
    done = gsdf("info", folder)
    assert "535.4" in done.stdout and "calib_params.xml" in done.stderr


def test_odometry_in_millimetres_does_no_harm(clip, tmp_path):
    np.savetxt(tmp_path / "mm.txt", np.c_[clip.times, clip.poses * ([1000] * 3 + [1] * 4)], "%.6f")
    result = scan(clip.write(tmp_path / "in"), tmp_path / "out", "--odometry", tmp_path / "mm.txt")
    assert np.abs(result.poses[:, 1:4] - clip.plain.poses[:, 1:4]).max() < 5e-3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("child", ["", "base_link"])
def test_the_csv_of_rostopic(clip, tmp_path, child, encoding):
    names = ["%time", "header.seq", "header.stamp", "header.frame_id", "child_frame_id"]
    names += [f"pose.pose.position.{a}" for a in "xyz"]
    names += [f"pose.pose.orientation.{a}" for a in "xyzw"]
    names += [f"pose.covariance{i}" for i in range(36)]
    names += [f"twist.twist.{part}.{a}" for part in ("linear", "angular") for a in "xyz"]
    names += [f"twist.covariance{i}" for i in range(36)]
    lines = [",field.".join(names)]
    for i, (time, pose) in enumerate(zip(clip.times, clip.poses, strict=True)):
        stamp = round(time * 1e6) * 1000
        lines.append(
            ",".join(map(str, [stamp + 10**8, i, stamp, "odom", child, *pose, *[0.0] * 78]))
        )
    (tmp_path / "odom.csv").write_text("\r\n".join(lines), encoding)
    folder = tum_folder(clip, tmp_path / "in")
    found = scan(folder, tmp_path / "out", "--poses", tmp_path / "odom.csv", "--depth-scale", 1000)
    assert np.abs(found.poses[:, 1:4] - clip.poses[:, :3]).max() < 1e-4
