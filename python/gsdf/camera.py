"""An RGB-D camera. docs/cameras.md describes the model."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._calls import CALLBACKS, FilePath, call, from_poses, numbers, to_pose
from ._native import choice, make, text

LENSES = "none brown_conrady realsense kannala_brandt"
PARTS = (
    "depth_readout colour_readout latency colour_intrinsics colour_lens colour_pose "
    "depth_bias vignette"
)
BIAS_SIDE = 9


@dataclass
class Stream:
    """One image's intrinsics, in pixels. A size of 0 is that of the images."""

    fx: float
    fy: float
    cx: float
    cy: float
    width: int = 0
    height: int = 0
    lens: str = "none"  # one of LENSES
    radial: tuple[float, ...] = ()  # k1 to k6
    tangential: tuple[float, ...] = ()  # p1 and p2
    readout_time: float = 0

    def _to_c(self) -> Any:
        lens = make(
            "lens",
            model=choice("lens", self.lens, LENSES),
            k=tuple(self.radial),
            p=tuple(self.tangential),
        )
        intrinsics = (self.fx, self.fy, self.cx, self.cy)
        return make(
            "stream",
            width=self.width,
            height=self.height,
            intrinsics=intrinsics,
            lens=lens,
            readout_time=self.readout_time,
        )

    @classmethod
    def _from_c(cls, s: Any) -> Stream:
        k, lens = s.intrinsics, LENSES.split()[s.lens.model]
        return cls(
            k.fx,
            k.fy,
            k.cx,
            k.cy,
            s.width,
            s.height,
            lens,
            tuple(s.lens.k),
            tuple(s.lens.p),
            s.readout_time,
        )


@dataclass(eq=False)
class Camera:
    """Without `colour`, colour is first taken to be registered to depth."""

    depth: Stream
    colour: Stream | None = None
    colour_from_depth: NDArray[np.float64] = field(default_factory=lambda: np.eye(4))
    latency: float = 0
    depth_scale: float = 0  # units per metre; 0 where it is not known
    known: frozenset[str] = frozenset()  # the PARTS that self-calibration must leave as they are
    # By how much the inverse of a reading is too large, in 1/m, on a grid over the depth image.
    depth_bias: NDArray[np.float32] = field(
        default_factory=lambda: np.zeros((BIAS_SIDE, BIAS_SIDE), np.float32)
    )
    vignette: float = 0  # how much darker the colour image's corners are than its middle

    @classmethod
    def load(cls, path: FilePath) -> Camera:
        """Reads a camera.json, an OpenCV or ROS calibration, or plain intrinsics."""
        camera = make("camera")
        call("camera_load", text(path), CALLBACKS, camera)
        return cls._from_c(camera)

    def save(self, path: FilePath) -> None:
        call("camera_save", self._to_c(), text(path))

    def _to_c(self) -> Any:
        return make(
            "camera",
            depth=self.depth._to_c(),
            colour=self.colour and self.colour._to_c(),
            colour_from_depth=to_pose("colour_from_depth", self.colour_from_depth),
            latency=self.latency,
            depth_scale=self.depth_scale,
            known=sum(1 << choice("a known part", part, PARTS) for part in set(self.known)),
            depth_bias=tuple(
                numbers("depth_bias", self.depth_bias, np.float32, BIAS_SIDE, BIAS_SIDE).flat
            ),
            vignette=self.vignette,
        )

    @classmethod
    def _from_c(cls, camera: Any) -> Camera:
        return cls(
            Stream._from_c(camera.depth),
            Stream._from_c(camera.colour) if camera.colour.intrinsics.fx else None,
            from_poses(np.frombuffer(camera.colour_from_depth)),
            camera.latency,
            camera.depth_scale,
            frozenset(part for i, part in enumerate(PARTS.split()) if camera.known >> i & 1),
            np.array(camera.depth_bias, np.float32).reshape(BIAS_SIDE, BIAS_SIDE),
            camera.vignette,
        )


def as_camera(value: Camera | Stream | ArrayLike) -> Camera:
    """Also takes a stream, (fx, fy, cx, cy), or a 3 x 3 matrix."""
    if isinstance(value, (Camera, Stream)):
        return value if isinstance(value, Camera) else Camera(value)
    if np.shape(value) == (3, 3):
        value = np.asarray(value)[[0, 1, 0, 1], [0, 1, 2, 2]]
    return Camera(Stream(*numbers("a camera's fx, fy, cx, cy", value, np.float64, 4).tolist()))
