"""The Python package, on the library of the build."""

import copy
import ctypes
import gc
import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import gsdf
import numpy as np
import pytest
from conftest import BUILD, ROOT
from conftest import gsdf as command
from gsdf._native import STRUCTS

OPTIONS = {"device": "native", "voxel": 0.04}
pytestmark = pytest.mark.filterwarnings("error::gsdf.GsdfWarning")


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    folder = tmp_path_factory.mktemp("room")
    command("synth", "room", "-o", folder / "in", "--width", 160, "--height", 120, "--frames", 40)
    command("scan", folder / "in", "-o", folder / "out", "--voxel", 0.04, "--quiet")
    return folder


def test_every_struct_is_laid_out_as_in_c(tmp_path):
    checks = []
    for name, struct in STRUCTS.items():
        checks.append(f"sizeof(gsdf_{name}) == {ctypes.sizeof(struct)}")
        checks += [
            f"offsetof(gsdf_{name}, {m}) == {getattr(struct, m).offset}" for m, _ in struct._fields_
        ]
    source = "#include <gsdf/gsdf.h>\n" + "".join(
        f'_Static_assert({check}, "{check}");\n' for check in checks
    )
    subprocess.run(
        ["cc", "-fsyntax-only", f"-I{ROOT}/include", "-xc", "-"],
        input=source,
        text=True,
        check=True,
    )


def test_scanning_and_pushing_give_the_commands_trajectory(room, tmp_path):
    with gsdf.Engine(**OPTIONS) as pushed:
        assert {pushed.push(frame).state for frame in gsdf.Recording(room / "in")} == {"tracked"}
        raw = gsdf.scan(room / "in", no_refine=True, **OPTIONS).trajectory().poses
        assert (pushed.trajectory().poses == raw).all()
        pushed.adjust()
        assert (pushed.trajectory().poses != raw).any()
        assert gsdf.evaluate(room / "in", pushed.trajectory()).ate_rmse < 0.01
    for engine in (
        gsdf.scan(room / "in", **OPTIONS),
        gsdf.load(room / "out/map.gsdf", device="native"),
    ):
        engine.trajectory().save(tmp_path / "t.txt")
        assert (tmp_path / "t.txt").read_bytes() == (room / "out/trajectory.txt").read_bytes()
    assert 0 < gsdf.evaluate(room / "in", engine.trajectory()).ate_rmse < 0.01


def test_odometry_is_scanned_and_pushed_alike(room):
    options = {"odometry": room / "in/groundtruth.txt"}
    scanned = gsdf.scan(room / "in", no_refine=True, **options, **OPTIONS)
    with gsdf.Engine(**OPTIONS) as pushed:
        for frame in gsdf.Recording(room / "in", **options):
            assert frame.pose is None
            pushed.push(frame)
        assert pushed.stats()["odometry_frames"] == 40
        assert np.allclose(pushed.trajectory().poses, scanned.trajectory().poses, atol=1e-6)


def test_frames_pushed_ahead_give_the_same_poses(room):
    frames = list(gsdf.Recording(room / "in"))[:12]
    with gsdf.Engine(**OPTIONS) as single, gsdf.Engine(**OPTIONS) as ahead:
        poses = [single.push(frame).pose for frame in frames]
        assert np.array_equal([r.pose for r in ahead.push_all(iter(frames), ahead=3)], poses)
        with pytest.raises(TypeError):
            ahead.push_all([frames[0], None])
        ahead.push(frames[-1])
        assert ahead.stats()["frames"] == 13


def test_a_close_up_gets_its_own_settings(room, capsys):
    near = {"device": "native", "depth_scale": 25000, "frames": 3}
    assert gsdf.Recording(room / "in").choose_settings() == {}
    assert set(gsdf.Recording(room / "in").choose_settings(voxel="auto")) >= {"max_depth"}
    engine = gsdf.scan(room / "in", max_depth=2, **near)
    assert "chose voxel=0.005 for" in capsys.readouterr().err
    used = engine._get("options", "engine_options")
    assert (used.voxel_size, used.max_depth) == (0.005, 2)


def test_results_outlive_their_engine_and_agree(room, tmp_path):
    with gsdf.scan(room / "in", poses="dataset", frames=30, keyframe_every=4, **OPTIONS) as engine:
        assert engine.refine(iterations=3)["keyframes"] == len(engine.keyframes()) > 2
        mesh, cloud, textured = (
            engine.mesh(),
            engine.cloud(),
            engine.mesh(faces=2000, textured=True),
        )
        field, picture = (
            engine.query(mesh.vertices[::-7]),
            engine.render(engine.frames()[0].pose, width=160, height=120),
        )
        engine.export(tmp_path / "a.glb")
    vertices = mesh.vertices[5:]
    kept = vertices.copy()
    assert not vertices.flags.owndata and len(mesh.to_trimesh().faces) == len(mesh.faces) > 1000
    assert mesh.up == pytest.approx((0, 0, 1), abs=0.02) and "srcdoc" in mesh._repr_html_()
    del mesh, engine
    gc.collect()
    assert (vertices == kept).all() and np.nanmedian(np.abs(field.distances)) < 0.003
    assert (
        len(cloud.to_trimesh().vertices) == len(cloud.colours)
        and textured.to_trimesh().visual.kind == "texture"
    )
    assert np.median(np.abs(picture.depth - gsdf.Recording(room / "in")[0].depth / 5000)) < 0.02
    textured.save(tmp_path / "b.obj")
    assert (tmp_path / "b.jpg").stat().st_size > 1000 and (tmp_path / "a.glb").read_bytes()[
        :4
    ] == b"glTF"


def test_visits_are_scanned_joined_and_pushed(room, tmp_path):
    parts = [gsdf.Recording(room / "in", first=n, frames=24) for n in (0, 16)]
    truth = gsdf.scan(room / "in", **OPTIONS).trajectory().poses[16]
    scanned, joined, pushed = (gsdf.Engine(**OPTIONS) for _ in range(3))
    visits = scanned.scan_visits(parts, tmp_path)
    assert [visit.frames for visit in visits] == [range(24), range(24, 48)]
    joined.join([tmp_path / "visit-1.gsdf", tmp_path / "visit-2.gsdf"])
    for part in parts:
        pushed.begin_visit()
        for frame in part:
            pushed.push(frame)
    for engine in (scanned, joined, pushed):
        assert np.abs(engine.visits()[1].pose - truth).max() < 0.01
    with pytest.raises(TypeError, match="must be a list"):
        joined.join("map.gsdf")


def test_maps_merge_and_cameras_are_stored(room, tmp_path):
    first, second = (
        gsdf.scan(room / "in", poses="dataset", first=n, frames=5, **OPTIONS) for n in (0, 30)
    )
    second.save(tmp_path / "second.gsdf")
    first.merge(tmp_path / "second.gsdf")
    assert first.stats()["frames"] == 10
    gsdf.Camera(gsdf.Stream(100, 101, 50, 40, 160, 120, "brown_conrady", (0.1,), (0, 0.01))).save(
        tmp_path / "c.json"
    )
    stream = gsdf.Camera.load(tmp_path / "c.json").depth
    assert (stream.fy, stream.radial[0], stream.tangential) == (101, 0.1, (0, 0.01))
    assert gsdf.devices()[-1] == first.device


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.astype(">u2"),
        lambda d: d.astype(np.int64),
        lambda d: d / 1000,
        np.asfortranarray,
        lambda d: np.repeat(d, 2, 1)[:, ::2],
        lambda d: d[..., None],
        lambda d: d.tolist(),
        lambda d: d[::-1].copy()[::-1],
    ],
)
def test_any_reasonable_depth(clip, change):
    meshes = []
    for depth in (clip.depth[0], change(clip.depth[0])):
        engine = gsdf.Engine(**OPTIONS)
        engine.push(gsdf.Frame(depth, clip.colour[0][..., ::-1], camera=clip.k_matrix))
        meshes.append(engine.mesh().vertices)
    assert len(meshes[1]) == pytest.approx(len(meshes[0]), rel=0.01) and meshes[1].mean(
        0
    ) == pytest.approx(meshes[0].mean(0), abs=0.01)


@pytest.mark.parametrize(
    "wrong, words",
    [
        ({"depth": np.zeros((9, 9), np.uint8)}, "16-bit or float"),
        ({"depth": np.zeros(99)}, "N x N"),
        ({"depth": np.zeros((0, 0))}, "8"),
        ({"depth": np.full((9, 9), -1)}, "65535"),
        ({"depth": None}, "object"),
        ({"colour": np.zeros((120, 160, 3))}, "uint8"),
        ({"colour": np.zeros((120, 160, 2), np.uint8)}, "N x N x 3"),
        ({"mask": np.zeros((3, 3))}, "120 x 160"),
        ({"pose": np.eye(3)}, "4 x 4"),
        ({"pose": np.zeros((4, 4))}, "pose"),
        ({"camera": (1, 2)}, "fx"),
        ({"camera": (0, 0, 0, 0)}, "intrinsics"),
        ({"time": float("nan")}, "time"),
    ],
)
def test_a_wrong_frame_is_named(clip, wrong, words):
    with pytest.raises((TypeError, ValueError, gsdf.Error), match=words):
        gsdf.Engine(**OPTIONS).push(
            gsdf.Frame(**{"depth": clip.depth[0], "camera": clip.k, **wrong})
        )


def test_misuse_raises(room, tmp_path):
    with pytest.raises(gsdf.InputError, match="does not exist"):
        gsdf.Recording(tmp_path / "nothing")
    for wrong in (
        {"voxel": -1},
        {"voxel": "big"},
        {"preset": "x"},
        {"vauxel": 1},
        {"keyframe_every": 2**40},
    ):
        with pytest.raises((TypeError, ValueError)):
            gsdf.scan(room / "in", device="native", **wrong)
    engine = gsdf.load(room / "out/map.gsdf", device="native")
    mesh = engine.mesh()
    mesh.faces[0, 0] = 2**31
    with pytest.raises(ValueError, match="names vertex"):
        mesh.save(tmp_path / "a.stl")
    for duplicate in (copy.deepcopy, pickle.dumps):
        with pytest.raises(TypeError, match="cannot be copied"):
            duplicate(engine)
    engine.progress = lambda *_: engine.close()
    with pytest.raises(gsdf.Error, match="in use"):
        engine.scan(room / "in")
    engine.close()
    with pytest.raises(gsdf.Error, match="closed"):
        engine.mesh()


def test_threads_take_turns_on_one_engine(clip):
    engine = gsdf.Engine(**OPTIONS)
    frame = gsdf.Frame(clip.depth[0], camera=clip.k)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda i: engine.mesh() if i % 4 == 3 else engine.push(frame), range(40)))
    assert engine.stats()["frames"] == 30


def test_other_threads_run_and_ctrl_c_stops_a_scan(room):
    started = threading.Event()
    engine = gsdf.Engine(device="native", voxel=0.01, progress=lambda *_: started.set())
    threading.Thread(
        target=lambda: started.wait(60) and os.kill(os.getpid(), signal.SIGINT)
    ).start()
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        engine.scan(room / "in")
    assert (
        engine.stats()["frames"] < 40
        and signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    )


def test_warnings_are_pythons(clip, tmp_path):
    (clip.write(tmp_path) / "depth/5.png").write_text("damaged")
    for read in (lambda: gsdf.scan(tmp_path, **OPTIONS), lambda: list(gsdf.Recording(tmp_path))):
        with pytest.warns(gsdf.GsdfWarning, match="5.png") as caught:
            read()
        assert caught[0].filename == __file__


def use_engines(counts, depth, camera):
    """Resident bytes and threads after each count."""
    sizes = []
    for count in counts:
        for _ in range(count):
            engine = gsdf.Engine(device="native", voxel=0.2)
            engine.push(gsdf.Frame(depth, camera=camera))
            engine.trajectory()
        gc.collect()
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        sizes.append((pages * 4096, len(os.listdir("/proc/self/task"))))
    return sizes


def test_a_thousand_engines_leak_nothing(clip):
    """In a new process, since holes that other tests leave in the heap become resident with use."""
    with get_context("spawn").Pool(1) as pool:
        before, after = pool.apply(use_engines, ((100, 1000), clip.depth[0], clip.k))
    assert after[0] - before[0] < 2e6 and after[1] <= before[1]


@pytest.fixture(scope="module")
def realsense_file(clip, tmp_path_factory):
    pytest.importorskip("pyrealsense2")
    folder = tmp_path_factory.mktemp("realsense")
    np.savez(folder / "clip.npz", depth=clip.depth, colour=clip.colour, times=clip.times, k=clip.k)
    subprocess.run(
        [sys.executable, ROOT / "tests/formats/record_realsense.py", "clip.npz", "a.db3"],
        cwd=folder,
        check=True,
    )
    return folder / "a.db3"


def test_realsense_playback(clip, realsense_file):
    frames = list(gsdf.realsense(playback=realsense_file))
    index = np.abs(clip.times - frames[-1].time).argmin()
    assert len(frames) >= len(clip.times) - 2 and (frames[-1].depth == clip.depth[index]).all()
    assert any((frames[-1].colour == image).all() for image in clip.colour)
    assert frames[-1].camera.depth_scale == 1000 and frames[-1].camera.colour.fx == clip.k[0]


def test_a_live_scan_saves_an_ordinary_result(realsense_file, tmp_path):
    words = [
        sys.executable,
        "-m",
        "gsdf.live",
        "-o",
        tmp_path,
        "--playback",
        realsense_file,
        "--no-browser",
        "--device",
        "native",
    ]
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "python"), "GSDF_BUILD": str(BUILD)}
    with subprocess.Popen(words, env=environment, stderr=subprocess.PIPE) as live:
        said = b""
        while b"tracked" not in said and live.poll() is None:
            said += live.stderr.read1()
        live.send_signal(signal.SIGINT)
        assert live.wait(60) == 0, said + live.stderr.read()
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["frames"] == len(gsdf.Trajectory.load(tmp_path / "trajectory.txt")) > 0
    command("export", tmp_path, "-o", tmp_path / "a.glb")


def test_a_slow_scan_drops_frames_and_keeps_the_newest():
    from gsdf.live import Newest

    source = Newest(number for number in range(1, 101))
    time.sleep(0.3)
    taken = list(source)
    assert taken[-1] == 100 and source.dropped == 100 - len(taken) > 0


@pytest.mark.parametrize("static", [False, True])
def test_a_static_scene_has_no_movers(tmp_path, static):
    command(
        "synth", "people", "-o", tmp_path / "in", "--width", 160, "--height", 120, "--frames", 60
    )
    with gsdf.Engine(**OPTIONS, static=static) as engine:
        for frame in gsdf.Recording(tmp_path / "in"):
            engine.push(frame)
        assert (engine.stats()["moving_frames"] == 0) == static


def test_the_doubt_grows_along_a_bare_wall():
    depth = np.full((120, 160), 1500, np.uint16)
    with gsdf.Engine(**OPTIONS) as engine:
        doubts = []
        for index in range(30):
            engine.push(gsdf.Frame(depth, camera=(130, 130, 79.5, 59.5), time=index / 30))
            doubts.append(engine.doubt())
        assert doubts[0] == 0 and doubts[-1] > 0.1 and engine.doubts()
