"""What an engine gives back, but for surfaces and trajectories."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._calls import FilePath, Handle, call, from_poses, numbers, view
from ._native import STRUCTS, make, text

STATES = ("tracked", "weak", "relocalised", "lost", "skipped")


@dataclass(eq=False)
class FrameResult:
    time: float
    pose: NDArray[np.float64]  # 4 x 4, camera to world
    state: str  # one of STATES; the last two are not fused
    iterations: int

    @classmethod
    def _from_c(cls, own: Any) -> FrameResult:
        return cls(own.time, from_poses(np.frombuffer(own.pose)), STATES[own.state], own.iterations)


@dataclass(eq=False)
class Visit:
    frames: range  # as Engine.frames counts them
    pose: NDArray[np.float64]  # of its first fused frame; for a fixed camera, where that stands


@dataclass(eq=False)
class Picture:
    rgb: NDArray[np.uint8]
    depth: NDArray[np.float32]  # metres; 0 where the ray meets nothing

    def save(self, path: FilePath) -> None:
        """Writes a PNG file."""
        rgb = numbers("rgb", self.rgb, np.uint8, None, None, 3)
        call(
            "image_save",
            make("image", width=rgb.shape[1], height=rgb.shape[0], rgb=rgb.ctypes.data),
            text(path),
        )


@dataclass(eq=False)
class Query:
    """NaN where the map has no observation."""

    distances: NDArray[np.float32]
    gradients: NDArray[np.float32]
    closest: NDArray[np.float64]


@dataclass(eq=False)
class Field:
    """distance[i, j, k] is in metres at origin + voxel * (i, j, k): negative inside, and NaN where
    nothing is known."""

    distance: NDArray[np.float32]
    origin: NDArray[np.float64]
    voxel: float
    spread_seconds: float  # that the device last took to spread the distances

    @classmethod
    def _from_c(cls, handle: Handle) -> Field:
        own = STRUCTS["field"].from_address(handle.pointer.value)
        distance = view(handle, own.distances, np.float32, *own.shape)
        return cls(distance, np.array(own.origin), own.voxel, own.spread_seconds)


@dataclass(frozen=True)
class Occupancy:
    """cells[j, i] is 0 where free, 100 where occupied and -1 where unknown, for the square with its
    corner at origin + cell * (i, j). The grid's frame is level, with z up."""

    cells: NDArray[np.int8]
    ground: NDArray[np.float32]  # its z in each cell
    origin: NDArray[np.float64]
    cell: float
    grid_from_world: NDArray[np.float64]
    floor: float  # the ground's usual z
    camera_height: float
    storeys: int

    @classmethod
    def _from_c(cls, handle: Handle) -> Occupancy:
        own = STRUCTS["occupancy"].from_address(handle.pointer.value)
        return cls(
            view(handle, own.cells, np.int8, own.height, own.width),
            view(handle, own.ground, np.float32, own.height, own.width),
            np.array(own.origin),
            own.cell,
            from_poses(np.frombuffer(own.grid_from_world)),
            own.floor,
            own.camera_height,
            own.storeys,
        )
