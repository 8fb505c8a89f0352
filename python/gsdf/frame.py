"""One depth image, with what goes with it."""

from __future__ import annotations

import ctypes as c
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._calls import numbers, to_pose
from ._native import make
from .camera import Camera, Stream, as_camera


def _depth_image(value: ArrayLike) -> NDArray[Any]:
    image = np.asarray(value)
    if image.ndim == 3 and image.shape[2] == 1:
        image = image[..., 0]
    if image.dtype.kind not in "uif" or image.dtype.itemsize < 2:
        raise TypeError(
            f"depth must be 16-bit or float, not {image.dtype}; give the sensor's raw depth"
        )
    if image.dtype.kind == "f":
        return numbers("depth", image, np.float32, None, None)
    if image.dtype != np.uint16 and image.size and not 0 <= image.min() <= image.max() <= 65535:
        raise ValueError("whole-numbered depth must be from 0 to 65535; give floats in metres")
    return numbers("depth", image, np.uint16, None, None)


def _colour_image(value: ArrayLike) -> NDArray[Any]:
    image = np.asarray(value)
    if image.dtype != np.uint8:
        raise TypeError(f"colour must be uint8, not {image.dtype}")
    if image.ndim == 2:
        image = np.dstack([image] * 3)
    return numbers(
        "colour", image[..., :3] if image.shape[2:] == (4,) else image, np.uint8, None, None, 3
    )


@dataclass(eq=False, init=False)  # Python 3.9 cannot make its fields keyword-only
class Frame:
    """Whole-numbered depth is in millimetres and float depth in metres, unless `depth_scale` or the
    camera says otherwise. Colour is r, g, b. Arrays are copied only if they are not packed."""

    depth: ArrayLike
    colour: ArrayLike | None
    camera: Camera | Stream | ArrayLike
    time: float | None  # seconds; by default, frames are counted
    pose: ArrayLike | None  # 4 x 4, camera to world; by default it is tracked
    depth_scale: float
    colour_delay: float  # the colour image's time minus `time`
    mask: ArrayLike | None  # true where pixels are to be left out
    up: ArrayLike | None  # what an accelerometer reads, in the depth camera's frame
    odometry: ArrayLike | None  # like `pose`, but by the device's own tracking, and only a guide

    def __init__(
        self,
        depth: ArrayLike,
        colour: ArrayLike | None = None,
        *,
        camera: Camera | Stream | ArrayLike,
        time: float | None = None,
        pose: ArrayLike | None = None,
        depth_scale: float = 0,
        colour_delay: float = 0,
        mask: ArrayLike | None = None,
        up: ArrayLike | None = None,
        odometry: ArrayLike | None = None,
    ) -> None:
        self.depth, self.colour, self.camera, self.time = depth, colour, camera, time
        self.pose, self.depth_scale, self.colour_delay = pose, depth_scale, colour_delay
        self.mask, self.up, self.odometry = mask, up, odometry

    def _to_c(self, count: int) -> tuple[Any, list[Any]]:
        """The struct, and what it points to."""
        depth, camera = _depth_image(self.depth), as_camera(self.camera)._to_c()
        frame = make(
            "frame",
            time=float(count if self.time is None else self.time),
            depth_format=int(depth.dtype == np.float32),
            depth_scale=self.depth_scale,
            colour_delay=self.colour_delay,
        )
        frame.height, frame.width = depth.shape
        frame.depth, frame.camera = depth.ctypes.data, c.addressof(camera)
        held = [depth, camera]
        if self.colour is not None:
            held.append(colour := _colour_image(self.colour))
            frame.colour_height, frame.colour_width = colour.shape[:2]
            frame.colour = colour.ctypes.data if colour.size else None
        if self.mask is not None:
            held.append(mask := numbers("mask", self.mask, np.bool_, *depth.shape))
            frame.mask = mask.ctypes.data
        if self.pose is not None:
            held.append(pose := to_pose("pose", self.pose))
            frame.pose = c.addressof(pose)
        if self.odometry is not None:
            held.append(odometry := to_pose("odometry", self.odometry))
            frame.odometry = c.addressof(odometry)
        if self.up is not None:
            frame.up = tuple(numbers("up", self.up, np.float64, 3))
        return frame, held
