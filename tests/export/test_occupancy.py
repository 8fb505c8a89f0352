"""Where a robot may go: the ground, what stands on it, and the frame of the map."""

import subprocess
import sys

import cv2
import gsdf as package
import numpy as np
import pytest
from conftest import BUILD, ROOT, gsdf

sys.path.insert(0, str(ROOT / "bench"))
import floors

CAMERA = (floors.FOCAL, floors.FOCAL, 119.5, 89.5)
FREE, OCCUPIED, UNKNOWN = 0, 100, -1
ROOM = [(-2, -1, -2, 2, -4, 9), (6, 7, -2, 2, -4, 9), (-1, 6, -3, -2, -4, 9), (-1, 6, 2, 3, -4, 9)]


def pose_at(x, z, pitch=20, yaw=0.0):
    return floors.camera(floors.Scene("level", z, pitch, 0), x, yaw)


def drive(engine, boxes, xs, z, start=0, spoil=lambda depth, pose: depth):
    for i, x in enumerate(xs):
        pose = pose_at(x, z, yaw=0.5 * np.sin(3 * x))
        depth = floors.cast(pose, boxes)
        depth = spoil(np.where(depth < 20, depth, 0), pose)
        frame = (1000 * depth).astype(np.uint16)
        engine.push(package.Frame(frame, camera=CAMERA, time=start + i / 10, pose=pose))


def cells_in(grid, x0, x1, y0, y1):
    (i0, j0), (i1, j1) = ((np.array([[x0, y0], [x1, y1]]) - grid.origin) / grid.cell).astype(int)
    assert min(i0, j0) >= 0 and j1 < grid.cells.shape[0] and i1 < grid.cells.shape[1]
    return set(grid.cells[j0 : j1 + 1, i0 : i1 + 1].ravel())


@pytest.fixture
def engine():
    with package.Engine(voxel=0.04, device="native") as made:
        yield made


def test_stairs_ramps_low_things_and_slipping_wheels():
    command = [sys.executable, ROOT / "bench/floors.py", "--build", BUILD, "--seeds", "4"]
    subprocess.run([*command, "--first-seed", "4"], check=True)


def test_the_step_decides_whether_a_lower_floor_is_a_drop(engine):
    drive(
        engine,
        [(-1, 2, -2, 2, -1, 0), (2, 6, -2, 2, -1, -0.12), *ROOM],
        np.arange(-0.5, 1.4, 0.1),
        0.6,
    )
    strict, lenient = (engine.occupancy(heights=(0.05, 0.7), step=step) for step in (None, 0.15))
    assert cells_in(strict, 0.8, 1.8, -0.4, 0.4) == {FREE}
    assert cells_in(strict, 2.5, 3.5, -0.4, 0.4) == {OCCUPIED}
    assert cells_in(lenient, 2.5, 3.5, -0.4, 0.4) == {FREE}
    assert strict.floor == pytest.approx(0, abs=0.01)
    assert strict.camera_height == pytest.approx(0.6, abs=0.01)


def test_each_storey_gets_its_map(engine, tmp_path):
    slabs = [(-1, 6, -2, 2, -1, 0), (-1, 6, -2, 2, 2.8, 3)]
    boxes = [*slabs, *ROOM, (3, 3.5, 0.6, 1.2, 3, 3.4)]
    drive(engine, boxes, np.arange(-0.5, 2.6, 0.1), 3.6)
    drive(engine, boxes, np.arange(-0.5, 2.6, 0.1), 0.6, start=10)
    upper, lower = (engine.occupancy(storey=i, heights=(0.05, 0.7)) for i in range(2))
    assert (upper.storeys, upper.floor, lower.floor) == pytest.approx((2, 3, 0), abs=0.02)
    assert cells_in(upper, 3.1, 3.4, 0.7, 1.1) == {OCCUPIED}
    assert cells_in(lower, 3.1, 3.4, 0.7, 1.1) == {FREE}
    assert engine.floor() == pytest.approx(0, abs=0.02)
    with pytest.raises(ValueError, match="no storey 2"):
        engine.occupancy(storey=2)
    engine.save(tmp_path / "map.gsdf")
    said = gsdf("field", tmp_path / "map.gsdf", "-o", tmp_path / "site.yaml").stderr
    assert "height of 3.00 m" in said and (tmp_path / "site-2.pgm").exists()


def test_a_floor_that_gives_no_depth_is_not_guessed(engine):
    def blacken(depth, pose):
        heights = np.tensordot(pose[2, :3], floors.RAYS * depth, 1) + pose[2, 3]
        return np.where(heights < 0.01, 0, depth)

    boxes = [(-1, 6, -2, 2, -1, 0), (1.5, 2.7, 0.5, 1.5, 0, 0.75), *ROOM]
    drive(engine, boxes, np.arange(-0.5, 1.5, 0.1), 1.3, spoil=blacken)
    with pytest.raises(package.Error, match="--camera-height"):
        engine.occupancy()
    grid = engine.occupancy(camera_height=1.3)
    assert cells_in(grid, -0.3, 1.2, -0.1, 0.1) == {FREE}
    assert cells_in(grid, 1.7, 2.5, 0.7, 1.3) == {OCCUPIED}
    assert cells_in(grid, 2, 3, -1, -0.3) == {UNKNOWN}


def test_readings_far_beyond_the_range_clear_the_way(engine):
    hall = [(-20, 20, -20, 20, -1, 0), (15, 16, -20, 20, 0, 9)]
    drive(engine, hall, np.arange(-2, 0.5, 0.1), 0.6)
    assert cells_in(engine.occupancy(heights=(0.05, 1.2)), 1, 2, -0.4, 0.4) == {FREE}


def test_what_moves_is_an_obstacle_until_it_has_left(engine):
    pose, scene = pose_at(0, 0.6), [(-1, 6, -2, 2, -1, 0), (2.5, 3, -2, 2, 0, 3), *ROOM]
    for i in range(60):
        y = -0.5 + 0.03 * (i - 30)
        person = [(1, 1.2, y - 0.15, y + 0.15, 0, 1.7)] * (30 <= i < 58)
        depth = (1000 * floors.cast(pose, scene + person)).astype(np.uint16)
        engine.push(package.Frame(depth, camera=CAMERA, time=i / 30, pose=pose))
        clearance = engine.distance([[0.8, y, 0.45]])[0][0]
        if i in (45, 57):
            assert clearance == pytest.approx(0.2, abs=0.05)
            assert OCCUPIED in cells_in(engine.occupancy(heights=(0.1, 0.6)), 0.95, 1.05, y, y)
    assert clearance == pytest.approx(0.45, abs=0.05)


@pytest.mark.parametrize("tilt", [0, 5])
def test_the_map_and_the_grid_are_in_the_odometry_s_world(engine, tmp_path, tilt):
    boxes = [(-1, 6, -2, 2, -1, 0), (2.5, 3, 0.5, 1.5, 0, 1), *ROOM]
    for i, x in enumerate(np.arange(0.3, 1.8, 0.05)):
        yaw = 0.4 * np.sin(3 * x)
        depth = (1000 * floors.cast(pose_at(x, 0.6, yaw=yaw), boxes)).astype(np.uint16)
        stated = pose_at(x, 0.6, 20 - tilt, yaw)
        up = stated[2, :3]
        engine.push(package.Frame(depth, camera=CAMERA, time=i / 10, odometry=stated, up=up))
    engine.save(tmp_path / "map.gsdf")
    grid = package.load(tmp_path / "map.gsdf", device="native").occupancy(heights=(0.05, 0.7))
    assert cells_in(grid, 2.5, 2.5, 0.7, 1.3) == {OCCUPIED}
    assert cells_in(grid, 2, 3.5, -0.6, 0.2) == {FREE}
    gsdf("field", tmp_path / "map.gsdf", "-o", tmp_path / "a.npz")
    stored = np.load(tmp_path / "a.npz")
    at = np.rint(((2.2, 1, 0.5) - stored["origin"]) / stored["voxel"]).astype(int)
    assert stored["distance"][tuple(at)] == pytest.approx(0.3, abs=0.03)
    assert np.allclose(stored["grid_from_world"], grid.grid_from_world)


@pytest.mark.parametrize("late", [0, 0.2, -0.3])
def test_images_that_are_stamped_late_get_the_poses_of_their_moments(tmp_path, late):
    def pose(t):
        return pose_at(0.3 * t, 0.6, yaw=0.6 * np.sin(1.2 * t))

    (tmp_path / "in/depth").mkdir(parents=True)
    (tmp_path / "in/intrinsics.txt").write_text(" ".join(map(str, CAMERA)))
    boxes = [(-1, 6, -2, 2, -1, 0), (2.5, 3, 0.5, 1.5, 0, 1), (3, 3.5, -1.5, -0.6, 0, 0.6), *ROOM]
    times = np.arange(50) / 10
    for t in times:
        depth = (1000 * floors.cast(pose(t), boxes)).astype(np.uint16)
        cv2.imwrite(str(tmp_path / f"in/depth/{100 + t + late:.4f}.png"), depth)
    path = np.arange(-1, 6, 0.02)
    package.Trajectory(100 + path, np.array([pose(t) for t in path])).save(tmp_path / "poses.txt")
    flags = ("--poses", tmp_path / "poses.txt", "--voxel", 0.05, "--quiet")
    said = gsdf("scan", tmp_path / "in", "-o", tmp_path / "out", *flags).stderr
    rows = np.loadtxt(tmp_path / "out/trajectory.txt")
    assert len(rows) > 45 and ("stamped" in said) == (late != 0)
    assert np.abs(rows[:, 1] - 0.3 * (rows[:, 0] - 100 - late)).max() < 0.006
