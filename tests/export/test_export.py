"""Exported models, read by other programs, and the page in a real browser."""

import json
import re
import shutil
import subprocess

import cv2
import numpy as np
import pytest
import trimesh
from conftest import DATA, gsdf, matrix_of, needs_data
from playwright.sync_api import sync_playwright

NAME = "<img src=x onerror=alert(1)>&\"'"


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    """Tracked, so its world is the first camera's: upside down and tilted."""
    folder = tmp_path_factory.mktemp("room")
    gsdf("synth", "room", "-o", folder / NAME, "--width", 320, "--height", 240, "--noise", 0.3)
    gsdf("scan", folder / NAME, "-o", folder / "out", "--voxel", 0.03, "--quiet")
    return folder / "out"


def exported(room, path, *flags):
    gsdf("export", room / "map.gsdf", "-o", path, *flags)
    return trimesh.load(path, force="mesh", process=False)


def faces_by_assimp(path):
    listing = subprocess.run(
        ["assimp", "info", path, "--raw"], capture_output=True, text=True, check=True
    ).stdout
    return int(re.search(r"Faces: +(\d+)", listing)[1])


def floor_and_table(mesh, axis):
    """The heights of the two largest level surfaces."""
    level = mesh.face_normals[:, axis] > 0.999
    heights = mesh.triangles_center[level, axis]
    assert mesh.area_faces[level].sum() > 1
    low = heights < heights.min() + 0.1
    return np.median(heights[low]), np.median(heights[np.abs(heights - heights.min() - 0.75) < 0.1])


@pytest.mark.parametrize(
    "name, flags, axis",
    [
        ("a.glb", [], 1),
        ("a.gltf", [], 1),
        ("b c#.OBJ", ["--up", "z"], 2),
        ("a.stl", ["--up", "y"], 1),
        ("a.ply", ["--up", "z"], 2),
    ],
)
def test_each_format_is_upright_in_metres(room, tmp_path, name, flags, axis):
    mesh = exported(room, tmp_path / name, "--faces", 8000, *flags)
    assert 7000 < len(mesh.faces) == faces_by_assimp(tmp_path / name) <= 8000
    floor, table = floor_and_table(mesh, axis)
    assert table - floor == pytest.approx(0.75, abs=0.01)


@pytest.mark.parametrize("name", ["a.glb", "a.obj"])
def test_the_texture_lies_where_the_colours_do(room, tmp_path, name):
    textured, plain = (
        exported(room, tmp_path / name, "--up", "none"),
        trimesh.load(room / "mesh.ply", process=False),
    )
    material = textured.visual.material
    image = material.baseColorTexture if name.endswith("glb") else material.image
    found = trimesh.visual.uv_to_color(textured.visual.uv, image)[::50, :3].astype(int)
    nearest = [np.abs(plain.vertices - p).sum(1).argmin() for p in textured.vertices[::50]]
    assert np.median(np.abs(found - plain.visual.vertex_colors[nearest, :3])) < 3


def test_a_ply_is_the_scans_own(room, tmp_path):
    gsdf("export", room, "-o", tmp_path / "mesh.PLY")
    assert (tmp_path / "mesh.PLY").read_bytes() == (room / "mesh.ply").read_bytes()


@pytest.mark.parametrize("name", ["x.usdz", "x.las", "mesh.dat"])
def test_an_unknown_extension_is_refused(room, tmp_path, name):
    assert ".glb" in gsdf("export", room, "-o", tmp_path / name, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_a_box_crops_and_an_empty_one_is_refused(room, tmp_path):
    mesh = exported(room, tmp_path / "a.ply", "--box", "0,-9,-9,9,9,9")
    assert 0 <= mesh.bounds[0, 0] < 0.05
    assert (
        "--box"
        in gsdf("export", room, "-o", tmp_path / "a.glb", "--box", "8,8,8,9,9,9", status=1).stderr
    )


def test_a_users_picture_is_not_replaced_by_a_texture(room, tmp_path):
    (tmp_path / "a.jpg").write_text("mine")
    assert "a.jpg" in gsdf("export", room, "-o", tmp_path / "a.obj", status=1).stderr
    assert (tmp_path / "a.jpg").read_text() == "mine" and not (tmp_path / "a.obj").exists()


def test_the_page(room):
    gsdf("view", room, BROWSER="true")
    complaints = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--enable-unsafe-swiftshader"]
        )
        page = browser.new_page(viewport={"width": 1000, "height": 700}, offline=True)
        page.on("pageerror", complaints.append)
        page.on("dialog", complaints.append)
        page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
        page.goto((room / "map.gsdf.html").as_uri())
        page.wait_for_selector("body[data-drawn]")
        assert page.inner_text("#title") == page.title() == NAME

        def picture():
            page.evaluate(
                "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
            )
            return cv2.imdecode(np.frombuffer(page.screenshot(), np.uint8), 1)[:620, 300:].astype(
                int
            )

        def changed(before):
            return (np.abs(picture() - before).max(2) > 20).mean()

        first = picture()
        assert (first.max(2) > 90).mean() > 0.15
        # Two points near the front corners of the table's top.
        truth = np.loadtxt(room.parent / NAME / "groundtruth.txt")[0]
        for corner in ((-0.65, 0.5, 0.75), (0.65, 0.55, 0.75)):
            point = np.linalg.inv(matrix_of(truth[1:])) @ (*corner, 1)
            page.mouse.click(
                *page.evaluate(
                    """(world) => {
                const { right, up, back, eye } = axes(), p = add(upright(world), eye, -1), scale = -focalPixels() / dot(p, back);
                return [innerWidth / 2 + scale * dot(p, right), innerHeight / 2 - scale * dot(p, up)];
            }""",
                    point[:3].tolist(),
                )
            )
        assert float(page.inner_text("#distance").split()[0]) == pytest.approx(
            np.hypot(1.3, 0.05), rel=0.01
        )
        assert changed(first) < 0.01
        page.mouse.move(600, 300)
        page.mouse.down()
        page.mouse.move(700, 320, steps=3)
        page.mouse.up()
        assert changed(first) > 0.05
        for act in (
            lambda: page.mouse.wheel(0, -400),
            lambda: page.select_option("#mode", "2"),
            lambda: page.fill("#cut", "0.3"),
        ):
            before = picture()
            act()
            page.wait_for_timeout(200)
            assert changed(before) > 0.05
    assert complaints == []


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "rgbd_dataset_freiburg1_desk",
        "rgbd_dataset_freiburg1_xyz",
        "hololens_office",
        "icl_nuim_office",
        "iphone_chair",
        "open3d_livingroom",
        "redwood_sample",
    ],
)
def test_real_models_load(tmp_path, name):
    gsdf("scan", DATA / name, "-o", tmp_path, "--frames", 60, "--quiet")
    assert np.linalg.norm(
        json.loads((tmp_path / "report.json").read_text())["up"]
    ) == pytest.approx(1)
    for file in ("a.glb", "a.obj"):
        mesh = exported(tmp_path, tmp_path / file, "--faces", 20000)
        assert (
            len(mesh.faces) == faces_by_assimp(tmp_path / file) > 1000
            and mesh.visual.kind == "texture"
        )
