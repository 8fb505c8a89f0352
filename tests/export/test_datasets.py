"""What splatting tools get."""

import json

import cv2
import gsdf as package
import numpy as np
import pytest
from conftest import gsdf, scan


def test_colmap_reads_the_export_and_its_points_have_their_pixels_colours(posed_room, tmp_path):
    pycolmap = pytest.importorskip("pycolmap")
    gsdf("export", posed_room, "-o", tmp_path, "--format", "colmap")
    model = pycolmap.Reconstruction(tmp_path / "sparse/0")
    assert model.num_images() == len(list(tmp_path.glob("images/*"))) > 4
    assert model.cameras[1].params[2:].tolist() == [120, 90]
    differences = []
    for image in model.images.values():
        pixels = cv2.imread(str(tmp_path / "images" / image.name))[..., ::-1].astype(int)
        for observed in image.points2D[::20]:
            point = model.points3D[observed.point3D_id]
            assert image.project_point(point.xyz) == pytest.approx(observed.xy, abs=0.01)
            differences.append(pixels[int(observed.xy[1]), int(observed.xy[0])] - point.color)
    assert len(differences) > 500 and np.median(np.abs(differences)) < 4


def test_the_nerfstudio_export_is_read_back_to_the_same_model(posed_room, tmp_path):
    (tmp_path / "images").mkdir()
    mine, stale = tmp_path / "images/mine.jpg", tmp_path / "images/gsdf-99999999.jpg"
    mine.touch(), stale.touch()
    gsdf("export", posed_room, "-o", tmp_path, "--format", "nerfstudio")
    assert mine.exists() and not stale.exists()
    back = package.scan(tmp_path, poses="dataset", voxel=0.02, device="native")
    assert json.loads((tmp_path / "transforms.json").read_text())["cx"] == 120
    assert back.camera().depth.cx == 119.5
    first, points = package.load(posed_room / "map.gsdf", device="native"), back.mesh().vertices
    assert np.nanpercentile(np.abs(first.query(points).distances), 90) < 0.002
    assert len(points) > 0.85 * len(first.mesh().vertices)


def test_another_programs_dataset_is_not_replaced(posed_room, tmp_path):
    (tmp_path / "transforms.json").write_text("{}")
    said = gsdf("export", posed_room, "-o", tmp_path, "--format", "nerfstudio", status=1).stderr
    assert "another folder" in said and (tmp_path / "transforms.json").read_text() == "{}"


def nerfstudio(folder):
    return json.loads((folder / "transforms.json").read_text())


def test_a_second_export_leaves_nothing_of_the_first_for_a_trainer_to_prefer(
    clip, posed_room, tmp_path
):
    pycolmap = pytest.importorskip("pycolmap")
    gsdf("export", posed_room, "-o", tmp_path, "--format", "colmap")
    pycolmap.Reconstruction(tmp_path / "sparse/0").write_binary(tmp_path / "sparse/0")
    gsdf("export", clip.plain.folder, "-o", tmp_path, "--format", "nerfstudio")
    listed = {frame["file_path"] for frame in nerfstudio(tmp_path)["frames"]}
    model = pycolmap.Reconstruction(tmp_path / "sparse/0")
    assert {f"images/{image.name}" for image in model.images.values()} == listed
    assert {f"images/{path.name}" for path in tmp_path.glob("images/*")} == listed
    assert list(tmp_path.glob("earlier-1/sparse/0/*.bin"))


def test_the_principal_point_is_centred_and_the_pixels_follow(clip, tmp_path):
    folder = clip.write(tmp_path / "in", k=None)
    for path in folder.rglob("*.png"):
        cv2.imwrite(str(path), cv2.imread(str(path), -1)[10:, 20:])
    scan(folder, tmp_path / "out", "--intrinsics", "131.25,131.25,59.5,49.5")
    gsdf("export", tmp_path / "out", "-o", tmp_path / "set", "--format", "nerfstudio")
    found = nerfstudio(tmp_path / "set")
    assert (found["cx"], found["cy"]) == (found["w"] / 2, found["h"] / 2)
    image = cv2.imread(str(tmp_path / "set" / found["frames"][0]["file_path"]))[..., ::-1]
    scale = clip.k[0] / found["fl_x"], clip.k[1] / found["fl_y"]
    v, u = np.indices(image.shape[:2], np.float32) + 0.5
    u, v = (u - found["cx"]) * scale[0] + clip.k[2], (v - found["cy"]) * scale[1] + clip.k[3]
    expected = cv2.remap(clip.colour[0], u, v, cv2.INTER_LINEAR)
    assert np.abs(image.astype(int) - expected).mean() < 4


@pytest.mark.parametrize("layout", ["colmap", "nerfstudio"])
def test_what_the_scan_masked_is_masked(clip, tmp_path, layout):
    mask = np.zeros(clip.size[::-1], np.uint8)
    mask[80:, 40:120] = 255
    cv2.imwrite(str(tmp_path / "mask.png"), mask)
    scan(clip.write(tmp_path / "in"), tmp_path / "out", "--masks", tmp_path / "mask.png")
    gsdf("export", tmp_path / "out", "-o", out := tmp_path / "set", "--format", layout)
    if layout == "colmap":
        kept = [cv2.imread(str(path), -1)[..., 3] for path in out.glob("images/*")]
        kept += [cv2.imread(f"{out}/masks/{path.name}.png", 0) for path in out.glob("images/*")]
    else:
        kept = [cv2.imread(str(out / f["mask_path"]), 0) for f in nerfstudio(out)["frames"]]
    assert kept and all(not k[82:, 42:118].any() and k[:70].all() for k in kept)


def test_up_turns_the_dataset(clip, tmp_path):
    gsdf("export", clip.plain.folder, "-o", tmp_path, "--format", "nerfstudio", "--up", "z")
    camera = np.array(nerfstudio(tmp_path)["frames"][0]["transform_matrix"])
    assert camera[2, :3] * [1, -1, -1] @ clip.plain.report["up"] > 0.9999
