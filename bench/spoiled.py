"""Spoils the colour or the depth scale of the real fr1 recordings in seeded ways."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from common import FREIBURG1, rows_of

FX, FY, CX, CY = FREIBURG1
Image = Any
Edit = Callable[[Image, int], Image]


@dataclass
class Spoil:
    """How a recording's colour image, its choice of image, its stamps or its depth go wrong."""

    edit: Edit | None = None
    source: Callable[[int], int] = lambda index: index
    delay: float = 0
    depth_scale: float = 5000


def warp(zoom: float = 1, shift: Any = (0, 0), turn: Any = (0, 0, 0), k1: float = 0) -> Edit:
    """The image of a camera with another focal length, centre, heading (degrees) or lens."""
    u, v = np.meshgrid(np.arange(640.0), np.arange(480.0))
    x, y = (u - CX - shift[0]) / (FX * zoom), (v - CY - shift[1]) / (FY * zoom)
    bend = 1 - k1 * (x * x + y * y)
    rotation = cv2.Rodrigues(np.radians(np.array(turn, float)))[0]
    ray = np.stack([x * bend, y * bend, np.ones_like(x)], -1) @ rotation
    columns = (FX * ray[..., 0] / ray[..., 2] + CX).astype(np.float32)
    rows = (FY * ray[..., 1] / ray[..., 2] + CY).astype(np.float32)
    return lambda image, _: cv2.remap(image, columns, rows, cv2.INTER_LINEAR)


def patches(image: Image, index: int) -> Image:
    """Black holes that move from frame to frame, as registration leaves."""
    noise = np.random.default_rng(index).random((15, 20))
    return image * (cv2.resize(noise, (640, 480)) > 0.3)[..., None]


def spoils(seed: int) -> dict[str, Spoil]:
    random = np.random.default_rng(seed)
    chance = random.random(10000)
    start = int(random.integers(20, 200))

    def around(size: float, count: int) -> Any:
        direction = random.normal(size=count)
        return size * direction / np.linalg.norm(direction)

    def gained(gain: float, when: Callable[[int], bool]) -> Edit:
        return lambda image, i: cv2.convertScaleAbs(image, alpha=gain) if when(i) else image

    return {
        **{f"zoomed {z:+d}%": Spoil(warp(zoom=1 + z / 100)) for z in (-12, -6, -2, 3, 7, 12)},
        **{f"shifted {s} px": Spoil(warp(shift=around(s, 2))) for s in (6, 15, 30)},
        **{f"turned {t} degrees": Spoil(warp(turn=around(t, 3))) for t in (1, 3)},
        **{f"distorted, k1 {k:+g}": Spoil(warp(k1=k)) for k in (-0.15, 0.15)},
        **{f"delayed {d} ms": Spoil(delay=d / 1000) for d in (15, 40, 80, 300)},
        "all of those a little": Spoil(warp(1.05, around(8, 2), around(1, 3), 0.05), delay=0.02),
        "black at the start": Spoil(gained(0, lambda i: i < start)),
        "a third black": Spoil(gained(0, lambda i: bool(chance[i] < 0.33))),
        "black patches": Spoil(patches),
        "a fifth blown out": Spoil(gained(6, lambda i: bool(chance[i] < 0.2))),
        "frozen for a second in three": Spoil(source=lambda i: i - i % 90 if i % 90 < 30 else i),
        "a tenth late": Spoil(source=lambda i: max(i - 4, 0) if chance[i] < 0.1 else i),
        "mirrored": Spoil(lambda image, _: cv2.flip(image, 1)),
        "depth 2% long": Spoil(depth_scale=5000 / 1.02),
        "depth 2% short": Spoil(depth_scale=5000 / 0.98),
    }


def write_spoiled(source: Path, spoil: Spoil, folder: Path) -> None:
    """A recording that names no data set, and has only its intrinsics."""
    (folder / "rgb").mkdir(parents=True)
    (folder / "depth").symlink_to(source.resolve() / "depth")
    (folder / "intrinsics.txt").write_text(f"{FX} {FY} {CX} {CY}\n")
    (folder / "depth.txt").write_text(
        "".join(f"{t} {n}\n" for t, n in rows_of(source / "depth.txt"))
    )
    colour = rows_of(source / "rgb.txt")
    for index in range(len(colour)):
        path, target = (
            source.resolve() / colour[spoil.source(index)][1],
            folder / f"rgb/{index}.jpg",
        )
        if spoil.edit:
            cv2.imwrite(str(target), spoil.edit(cv2.imread(str(path)), index))
        else:
            target.symlink_to(path)
    lines = (f"{float(t) + spoil.delay:.6f} rgb/{i}.jpg\n" for i, (t, _) in enumerate(colour))
    (folder / "rgb.txt").write_text("".join(lines))
