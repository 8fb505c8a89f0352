"""Drives a robot through furnished scenes with stairs, ramps, low things and dark floors, and
judges its ROS map. No cell well inside an obstacle or beyond a drop may be free, and nearly all the
open floor that was seen must be."""

import json
import random
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from common import arguments, output_of, table

Array = Any
Box = tuple[float, ...]  # x0 x1 y0 y1 z0 z1
WIDTH, HEIGHT, FOCAL = 240, 180, 180.0
RAYS = np.array([*np.meshgrid(np.arange(WIDTH) - 119.5, np.arange(HEIGHT) - 89.5, FOCAL)])[..., 0]
RAYS = (RAYS / FOCAL).astype(np.float32)
CELL, LOW, RANGE = 0.05, 0.05, 3.5
LEAST_FREE = 0.95
START, END, HALF_WIDTH = -1.0, 6.0, 2.0  # of the room; the robot drives along y = 0


@dataclass
class Scene:
    """The floor is level up to x = `edge`. There it goes on, or becomes a ramp or stairs."""

    kind: str
    camera_height: float
    pitch: float
    edge: float
    slope: float = 0
    things: list[Box] = field(default_factory=list)
    dark: Box = (0, 0, 0, 0)

    @property
    def high(self) -> float:
        return self.camera_height + 0.1

    def ground(self, x: Array) -> Array:
        return self.slope * np.clip(x - self.edge, 0, None)

    def boxes(self) -> list[Box]:
        w = HALF_WIDTH
        walls = [(START - 1, START, -w, w), (END, END + 1, -w, w)]
        walls += [(START, END, -w - 1, -w), (START, END, w, w + 1)]
        rise = {"stairs down": -0.17, "stairs up": 0.17}.get(self.kind, 0)
        treads = [self.edge + 0.28 * i for i in range(12)] if rise else []
        steps = [(x, x + 0.28, -w, w, -4, rise * (i + 1)) for i, x in enumerate(treads)]
        floor = (START, END if self.kind == "level" else self.edge, -w, w, -4, 0)
        return [floor, *steps, *((*wall, -4, 4) for wall in walls), *self.things]


def make_scene(rng: random.Random) -> Scene:
    kind = rng.choice(["level", "ramp", "stairs down", "stairs up"])
    height = rng.uniform(0.2, 1.6)
    scene = Scene(kind, height, 5 + 14 * height + rng.uniform(-4, 4), rng.uniform(3.2, 3.8))
    scene.slope = rng.choice([-1, 1]) * rng.uniform(0.04, 0.1) * (kind == "ramp")
    for x in (0.5, 1.9):
        for side in (-1, 1):
            x0, near = x + rng.uniform(0, 0.3), rng.uniform(0.45, 0.9)
            x1, (y0, y1) = x0 + rng.uniform(0.3, 0.9), sorted((side * near, side * (near + 0.6)))
            thing = rng.choice(["cupboard", "low", "table"])
            if thing == "table":
                legs = [
                    (a, a + 0.04, b, b + 0.04) for a in (x0, x1 - 0.04) for b in (y0, y1 - 0.04)
                ]
                scene.things += [(x0, x1, y0, y1, 0.7, 0.73), *((*leg, 0, 0.7) for leg in legs)]
            else:
                top = rng.uniform(0.09, 0.2) if thing == "low" else rng.uniform(0.5, 1.8)
                scene.things.append((x0, x1, y0, y1, 0, top))
    if rng.random() < 0.4:
        x, y = rng.uniform(0.5, 2), rng.uniform(-1.5, 0.5)
        scene.dark = (x, x + 0.9, y, y + 0.9)
    return scene


def camera(scene: Scene, x: float, yaw: float) -> Array:
    down = np.radians(scene.pitch)
    ahead = np.array([np.cos(yaw) * np.cos(down), np.sin(yaw) * np.cos(down), -np.sin(down)])
    right = np.array([np.sin(yaw), -np.cos(yaw), 0])
    place = [x, 0, scene.camera_height + scene.ground(x)]
    return np.vstack([np.c_[right, np.cross(ahead, right), ahead, place], [0, 0, 0, 1]])


def cast(pose: Array, boxes: list[Box]) -> Array:
    inverse = 1 / (np.tensordot(pose[:3, :3].astype(np.float32), RAYS, 1) + np.float32(1e-9))
    depth = np.full(RAYS.shape[1:], np.inf, np.float32)
    for box in boxes:
        ends = (np.reshape(box, (3, 2)).T - pose[:3, 3]).astype(np.float32)[..., None, None]
        a, b = ends[0] * inverse, ends[1] * inverse
        near, far = np.minimum(a, b).max(0), np.maximum(a, b).min(0)
        depth = np.where((near > 0) & (near < far), np.minimum(near, depth), depth)
    return depth


def view(scene: Scene, pose: Array) -> tuple[Array, Array]:
    """The depth, and the points that it shows."""
    depth = cast(pose, scene.boxes())
    if scene.kind == "ramp":
        shear = np.eye(4)
        shear[2] = -scene.slope, 0, 1, scene.slope * scene.edge
        ramp = (scene.edge, END, -HALF_WIDTH, HALF_WIDTH, -4, 0)
        depth = np.minimum(depth, cast(shear @ pose, [ramp]))
    depth = np.where(depth < 12, depth, 0)
    x, y, z = points = np.tensordot(pose[:3, :3], RAYS * depth, 1) + pose[:3, 3, None, None]
    return np.where(within(x, y, scene.dark, 0) & (abs(z) < 0.005), 0, depth), points


def within(x: Array, y: Array, box: Box, margin: float) -> Array:
    return (
        (x > box[0] + margin)
        & (x < box[1] - margin)
        & (y > box[2] + margin)
        & (y < box[3] - margin)
    )


def record(scene: Scene, folder: Path, seed: int) -> tuple[Array, Array, Array]:
    """Gives the poses; odometry that slips while the robot is held up; and the floor that was seen."""
    noise = np.random.default_rng(seed)
    last = scene.edge + 1 if scene.kind in ("level", "ramp") else scene.edge - 0.4
    wheels = np.arange(-0.7, last + 0.4, 0.05)
    driven = wheels - np.clip(wheels - 0.6, 0, 0.4)
    poses = [camera(scene, x, 0.6 * np.sin(2.2 * x)) for x in driven]
    odometry = np.array(poses)
    odometry[:, 0, 3] = wheels
    seen = []
    for stream in ("depth", "rgb"):
        (folder / stream).mkdir(parents=True)
    for i, pose in enumerate(poses):
        depth, (x, y, z) = view(scene, pose)
        millimetres = 1000 * depth + 1.5 * depth**2 * noise.standard_normal(depth.shape)
        waves = np.sin(7 * x + 2 * np.sin(5 * y) + 3 * z) + np.sin(
            9 * y + 2 * np.sin(6 * z + 2 * x)
        )
        name = f"{100 + i / 10:.4f}.png"
        cv2.imwrite(str(folder / "depth" / name), np.rint(millimetres).astype(np.uint16))
        cv2.imwrite(str(folder / "rgb" / name), np.dstack([128 + 45 * waves] * 3).astype(np.uint8))
        is_floor = (depth > 0) & (depth < RANGE) & (abs(z - scene.ground(x)) < 0.005)
        seen.append(np.unique(np.rint(x[is_floor] / CELL) + 1j * np.rint(y[is_floor] / CELL)))
    (folder / "intrinsics.txt").write_text(f"{FOCAL} {FOCAL} 119.5 89.5\n")
    return np.array(poses), odometry, np.unique(np.concatenate(seen))


def free_cells(yaml: Path) -> Array:
    """Each as its centre in cells, x + iy."""
    keys = dict(line.split(": ", 1) for line in yaml.read_text().splitlines() if line[0] != "#")
    image = np.asarray(cv2.imread(str(yaml.with_suffix(".pgm")), cv2.IMREAD_GRAYSCALE))
    rows, columns = np.nonzero(image[::-1] > 250)
    x, y, _ = np.rint(np.array(json.loads(keys["origin"])) / CELL + 0.5)
    return columns + x + 1j * (rows + y)


def is_barred(scene: Scene, cells: Array, margin: float) -> Array:
    """Whether they lie more than `margin` inside what the robot cannot pass."""
    x, y = CELL * cells.real, CELL * cells.imag
    end = scene.edge if scene.kind.startswith("stairs") else END
    barred = ~within(x, y, (START, end, -HALF_WIDTH, HALF_WIDTH), -margin)
    for thing in scene.things:
        barred |= within(x, y, thing, margin) & (thing[4] < scene.high + (margin < 0) * CELL)
    return barred


def judge(gsdf: Path, seed: int, work: Path) -> tuple[Scene, int, float]:
    """Gives how many cells are wrongly free, and the share of the seen, open floor that is free."""
    scene = make_scene(random.Random(seed))
    poses, odometry, seen = record(scene, work / "drive", seed)
    np.savetxt(work / "poses.txt", (odometry if seed % 2 else poses).reshape(-1, 16))
    given = ("--odometry" if seed % 2 else "--poses", work / "poses.txt", "--device", "native")
    output_of(gsdf, "scan", work / "drive", "-o", work / "out", "--quiet", *given)
    band = ("--heights", f"{LOW},{scene.high}", "--voxel", CELL, "--device", "native")
    output_of(gsdf, "field", work / "out", "-o", work / "map.yaml", "--quiet", *band)
    free = free_cells(work / "map.yaml")
    floor = seen[~is_barred(scene, seen, -1.5 * CELL)]
    return scene, int(is_barred(scene, free, 1.5 * CELL).sum()), float(np.isin(floor, free).mean())


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--seeds", type=int, default=40, help="how many; odd ones have odometry")
    parser.add_argument("--first-seed", type=int, help="to repeat a draw")
    parser.add_argument("--keep", type=Path, help="a folder to leave the scenes in")
    options = parser.parse_args()
    first = options.first_seed or random.SystemRandom().randrange(10**4, 10**9)
    rows, wrong, shares = [], 0, []
    for seed in range(first, first + options.seeds):
        with tempfile.TemporaryDirectory() as work:
            folder = Path(options.keep or work, str(seed))
            scene, count, share = judge(options.build / "gsdf", seed, folder)
        wrong += count
        shares.append(share)
        rows.append([seed, scene.kind, f"{scene.camera_height:.2f}", count, f"{share:.1%}"])
    print(table(["seed", "ground", "camera, m", "wrongly free", "seen floor that is free"], rows))
    print(f"{wrong} cells are wrongly free, and {np.mean(shares):.1%} of the seen floor is free")
    sys.exit(int(wrong > 0 or np.mean(shares) < LEAST_FREE))


if __name__ == "__main__":
    main()
