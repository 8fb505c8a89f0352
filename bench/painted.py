"""Paints a textured, person-sized shape into the real fr1 recordings."""

from pathlib import Path
from typing import Any

import cv2
import numpy as np
from common import FREIBURG1, rows_of

FX, FY, CX, CY = FREIBURG1
RADIUS = 0.17  # of the upright cylinder, in metres
Array = Any

# Where it is across the view, in metres, at some shares of the recording's time.
WALKS = {
    "walking": ([0.2, 0.4, 0.6, 0.8], [-0.9, 0.9, 0.9, -0.9]),
    "pausing": ([0.2, 0.3, 0.5, 0.6], [-0.9, 0.1, 0.1, 0.9]),
    "from the first frame": ([0, 0.05, 0.25], [-0.2, -0.15, 0.9]),
}


def pose_at(truth: Array, time: float) -> tuple[Array, Array]:
    row = truth[np.abs(truth[:, 0] - time).argmin()]
    size = np.linalg.norm(row[4:7])
    return cv2.Rodrigues(row[4:7] * 2 * np.arctan2(size, row[7]) / size)[0], row[1:4]


class Person:
    """Keeps before the camera's path, smoothed over seconds, so that it stays in the way."""

    def __init__(self, truth: Array, walk: tuple[list[float], list[float]]) -> None:
        self.truth, self.walk = truth, walk
        self.poses = [pose_at(truth, time) for time in truth[::10, 0]]
        u, v = np.meshgrid(np.arange(640.0), np.arange(480.0))
        self.rays = np.dstack([(u - CX) / FX, (v - CY) / FY, np.ones_like(u)]).astype(np.float32)
        noise = np.random.default_rng(1).integers(30, 230, (40, 20, 3), np.uint8)
        self.cloth = cv2.resize(noise, (256, 512), interpolation=cv2.INTER_CUBIC)

    def frame_at(self, time: float, start: float, end: float) -> tuple[Array, Array]:
        """Its axes and centre in the world."""
        shares, places = self.walk
        share = (time - start) / (end - start)
        for i in range(len(shares) - 1):  # it stands still where two places are the same
            if places[i] == places[i + 1] and share > shares[i]:
                time -= (
                    (min(share, shares[i + 1]) - shares[i]) * (end - start) * (abs(places[i]) < 0.5)
                )
        weights = 1e-300 + np.exp(
            -0.5 * ((self.truth[::10, 0] - time) / min(1.5, 0.15 + time - start)) ** 2
        )
        mean = np.average([pose[0] for pose in self.poses], 0, weights)
        left, _, right = np.linalg.svd(mean)
        eye = np.average([pose[1] for pose in self.poses], 0, weights)
        across = np.interp(share, shares, places)
        across += 10 * (abs(across) > 0.89)
        return left @ right, eye + left @ right @ (across, 0, 0.8)

    def seen(self, time: float, start: float, end: float) -> tuple[Array, Array]:
        """Its depth, infinite where it is not, and its colours."""
        axes, centre = self.frame_at(time, start, end)
        rotation, eye = pose_at(self.truth, time)
        ray, origin = self.rays @ (axes.T @ rotation).T.astype(np.float32), axes.T @ (eye - centre)
        origin = origin.astype(np.float32)
        a = ray[..., 0] ** 2 + ray[..., 2] ** 2
        b = ray[..., 0] * origin[0] + ray[..., 2] * origin[2]
        root = b * b - a * (origin[0] ** 2 + origin[2] ** 2 - RADIUS**2)
        depth = (-b - np.sqrt(np.maximum(root, 0))) / a
        point = origin + ray * depth[..., None]
        hit = (root > 0) & (depth > 0.3) & (np.abs(point[..., 1]) < 0.9)
        columns = np.arctan2(point[..., 0], -point[..., 2]) * 40 + 128
        colour = cv2.remap(self.cloth, columns, point[..., 1] * 280 + 256, cv2.INTER_LINEAR)
        return np.where(hit, depth, np.inf), colour


def paint(source: Path, walk: str, folder: Path) -> None:
    """Writes the recording with the person in it."""
    person = Person(np.loadtxt(source / "groundtruth.txt"), WALKS[walk])
    depths = rows_of(source / "depth.txt")
    times = np.array([float(time) for time, _ in depths])
    for stream, suffix in (("depth", "png"), ("rgb", "jpg")):
        (folder / stream).mkdir(parents=True)
        rows = rows_of(source / f"{stream}.txt")
        (folder / f"{stream}.txt").write_text(
            "".join(f"{t} {stream}/{t}.{suffix}\n" for t, _ in rows)
        )
        for time, name in rows:
            near, cloth = person.seen(float(time), times[0], times[-1])
            room = cv2.imread(str(source / depths[np.abs(times - float(time)).argmin()][1]), -1)
            before = np.isfinite(near) & ((room == 0) | (5000 * near < room))
            target = folder / f"{stream}/{time}.{suffix}"
            if not before.any():
                target.symlink_to((source / name).resolve())
            elif stream == "depth":
                cv2.imwrite(str(target), np.where(before, 5000 * near, room).astype(np.uint16))
            else:
                image = cv2.imread(str(source / name))
                cv2.imwrite(str(target), np.where(before[..., None], cloth, image))
    (folder / "intrinsics.txt").write_text(f"{FX} {FY} {CX} {CY}\n")
