"""What printers get, read by other programs."""

import json

import cv2
import manifold3d
import numpy as np
import pytest
import trimesh
from conftest import DATA, gsdf, needs_data

TURNTABLE_VOLUME = 0.14 * 0.2 * 0.18 + 4 / 3 * np.pi * (0.08**3 + 0.06**3) - 1.8e-5


def add_still_background(folder):
    """The synthetic orbit becomes a platter of 40 cm, before a table and a wall that stay."""
    random = np.random.default_rng(0)
    still = cv2.resize(random.integers(90, 220, (24, 32), np.uint8), (320, 240))[..., None]
    u, v = np.meshgrid((np.arange(320) - 159.5) / 262.5, (np.arange(240) - 119.5) / 262.5)
    ahead, down = np.cos(0.55) - v * np.sin(0.55), np.sin(0.55) + v * np.cos(0.55)
    for path in sorted(folder.glob("depth/*")):
        z, image = cv2.imread(str(path), -1) / 5000, str(folder / "rgb" / path.name)
        turns = (z > 0) & (np.hypot(z * u, z * ahead - 0.597) < 0.2)
        z = np.where(turns, z, random.normal(np.minimum(0.466 / down, 1.5 / ahead), 0.001))
        cv2.imwrite(str(path), (5000 * z).astype(np.uint16))
        cv2.imwrite(image, np.where(turns[..., None], cv2.imread(image), still))


def printable(scan, path):
    said = gsdf("export", scan, "-o", path, "--solid", "--units", "mm").stdout
    mesh = trimesh.load(path)
    arrays = np.array(mesh.vertices, np.float32), np.array(mesh.faces, np.uint32)
    assert mesh.is_volume and "filled in" in said and mesh.bounds[0, 2] == 0
    assert manifold3d.Manifold(manifold3d.Mesh(*arrays)).volume() == pytest.approx(mesh.volume)
    assert mesh.area_faces[mesh.triangles_center[:, 2] < 0.01].sum() > 0.03 * mesh.area
    return mesh


def test_things_on_a_turntable_are_scanned_alone_and_printed(tmp_path):
    gsdf("synth", "turntable", "-o", tmp_path / "in", "--width", 320, "--height", 240)
    add_still_background(tmp_path / "in")
    assert gsdf("scan", tmp_path / "in", "-o", tmp_path / "out", "--object", "--quiet").stderr == ""
    error = gsdf("eval", tmp_path / "in", tmp_path / "out/trajectory.txt", "--json").stdout
    assert json.loads(error)["ate_rmse"] < 0.002
    few = ("export", tmp_path / "out", "-o", tmp_path / "few.stl", "--solid", "--faces", 8)
    assert "--faces" in gsdf(*few, status=1).stderr
    mesh = printable(tmp_path / "out", tmp_path / "a.stl")
    assert mesh.volume == pytest.approx(1e9 * TURNTABLE_VOLUME, rel=0.02)
    assert mesh.extents[2] == pytest.approx(290, abs=2)
    refused = gsdf("export", tmp_path / "out", "-o", tmp_path / "a.glb", "--units", "mm", status=2)
    assert "in metres" in refused.stderr


@needs_data
@pytest.mark.slow
def test_the_cabinet_is_printed_without_the_floor(tmp_path):
    gsdf("scan", DATA / "rgbd_dataset_freiburg3_cabinet", "-o", tmp_path, "--object")
    mesh = printable(tmp_path, tmp_path / "a.stl")
    assert mesh.extents.max() < 1000 and 0.15e9 < mesh.volume < 0.22e9
