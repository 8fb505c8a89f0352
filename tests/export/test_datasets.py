"""What splatting tools get."""

import json

import cv2
import gsdf as package
import numpy as np
import pytest
from conftest import gsdf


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
