"""What an engine makes from its map: surfaces, pictures and distances."""

from __future__ import annotations

import ctypes as c
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._calls import FilePath, Handle, Progress, call, long_work, numbers, to_pose, view
from ._native import STRUCTS, choice, make, text
from .answers import Field, Occupancy, Picture, Query
from .camera import Stream, as_camera
from .surface import UP_AXES, Surface


def to_box(box: Sequence[float] | None) -> tuple[float, ...] | None:
    return None if box is None else tuple(numbers("box", np.ravel(box), np.float64, 6))


def _plan_options(heights: Sequence[float] | None, **others: float | None) -> Any:
    band = None if heights is None else tuple(numbers("heights", heights, np.float64, 2))
    return make("field_options", heights=band, **others)


def _model_options(
    up: str = "auto",
    texture_size: int | None = None,
    title: str | None = None,
    solid: bool = False,
    units: str = "m",
    **surface: Any,
) -> Any:
    extraction = make("extract_options", **{**surface, "box": to_box(surface["box"])})
    filled = c.c_double()
    options = make(
        "model_options",
        surface=c.addressof(extraction),
        title=title,
        texture_size=texture_size,
        up=choice("up", up, UP_AXES),
        units=choice("units", units, "m mm"),
        solid=bool(solid),
        filled=c.addressof(filled),
    )
    options.held, options.share = extraction, filled
    return options


class Outputs:
    _handle: Handle
    progress: Progress | bool

    def _work(self, name: str, *arguments: Any) -> None:
        with self._handle as engine, long_work(self.progress):
            call(f"engine_{name}", engine, *arguments)

    def _surface(self, options: Any) -> Surface:
        with self._handle as engine, long_work(self.progress):
            surface = Surface._from_c(Handle("model", "engine_model", engine, options))
        surface.filled = options.share.value
        return surface

    def mesh(
        self,
        *,
        faces: int | None = None,
        textured: bool = False,
        keep_debris: bool = False,
        box: Sequence[float] | None = None,
        solid: bool = False,
    ) -> Surface:
        surface = {"faces": faces, "keep_debris": bool(keep_debris), "box": box}
        return self._surface(
            _model_options("auto", None if textured else 0, None, solid, "m", **surface)
        )

    def cloud(self, *, upsample: int = 1, box: Sequence[float] | None = None) -> Surface:
        return self._surface(_model_options("auto", 0, None, cloud=1, upsample=upsample, box=box))

    def export(
        self,
        path: FilePath,
        *,
        faces: int | None = None,
        up: str = "auto",
        keep_debris: bool = False,
        box: Sequence[float] | None = None,
        texture_size: int | None = None,
        title: str | None = None,
        solid: bool = False,
        units: str = "m",
    ) -> float | None:
        """The extension chooses GLB, glTF, OBJ, STL, PLY or the viewer's page. For a solid, it
        gives the share of the surface that was filled in."""
        surface = {"faces": faces, "keep_debris": bool(keep_debris), "box": box}
        options = _model_options(up, texture_size, title, solid, units, **surface)
        self._work("export_model", text(path), options, None)
        return float(options.share.value) if solid else None

    def export_dataset(self, folder: FilePath, format: str, *, up: str = "auto") -> None:
        """Posed keyframes and a cloud, in the layout of "colmap" or of "nerfstudio"."""
        layout, axis = choice("format", format, "colmap nerfstudio"), choice("up", up, UP_AXES)
        self._work("export_upright_dataset", text(folder), layout, axis, None)

    def render(
        self,
        pose: ArrayLike | None = None,
        *,
        show: str = "colour",
        width: int | None = None,
        height: int | None = None,
        camera: Stream | ArrayLike | None = None,
        path: bool = False,
    ) -> Picture:
        """From a pose, or else an overview. `show` is colour, shaded, normal or depth."""
        options = make(
            "render_options",
            width=width,
            height=height,
            view=choice("show", show, "colour shaded normal depth"),
            draw_path=bool(path),
        )
        if pose is not None:
            options.held = to_pose("pose", pose)
            options.pose = c.addressof(options.held)
        if camera is not None:
            options.intrinsics = as_camera(camera).depth._to_c().intrinsics
        with self._handle as engine:
            handle = Handle("image", "engine_render", engine, options)
        own = STRUCTS["image"].from_address(handle.pointer.value)
        return Picture(
            view(handle, own.rgb, np.uint8, own.height, own.width, 3),
            view(handle, own.depth, np.float32, own.height, own.width),
        )

    def query(self, points: ArrayLike) -> Query:
        """What the voxels hold at N x 3 world points, close to surfaces. `distance` reaches farther."""
        given = numbers("points", points, np.float64, None, 3)
        count = len(given)
        found = Query(
            np.empty(count, np.float32), np.empty((count, 3), np.float32), np.empty((count, 3))
        )
        self._work(
            "query",
            given.ctypes,
            c.c_size_t(count),
            found.distances.ctypes,
            found.gradients.ctypes,
            found.closest.ctypes,
        )
        return found

    def distance(
        self, points: ArrayLike, *, voxel: float | None = None, max_distance: float | None = None
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The distances from N x 3 world points to the nearest surface, and their gradients. They are
        positive in free space, negative just behind a surface, and NaN where nothing is known."""
        given = numbers("points", points, np.float64, None, 3)
        count = len(given)
        distances, gradients = np.empty(count, np.float32), np.empty((count, 3), np.float32)
        options = make("field_options", voxel=voxel, max_distance=max_distance)
        self._work(
            "distance", options, given.ctypes, c.c_size_t(count), distances.ctypes, gradients.ctypes
        )
        return distances, gradients

    def field(self, *, voxel: float | None = None, max_distance: float | None = None) -> Field:
        """The same on a grid."""
        options = make("field_options", voxel=voxel, max_distance=max_distance)
        with self._handle as engine, long_work(self.progress):
            return Field._from_c(Handle("field", "engine_field", engine, options))

    def occupancy(
        self,
        *,
        storey: int = 0,
        voxel: float | None = None,
        heights: Sequence[float] | None = None,
        step: float | None = None,
        slope: float | None = None,
        camera_height: float | None = None,
    ) -> Occupancy:
        """Where a robot may go. Storey 0 is where the scan begins."""
        options = _plan_options(
            heights, voxel=voxel, step=step, slope=slope, camera_height=camera_height
        )
        with self._handle as engine, long_work(self.progress):
            return Occupancy._from_c(
                Handle("occupancy", "engine_occupancy", engine, options, c.c_int(storey))
            )

    def export_field(
        self,
        path: FilePath,
        *,
        voxel: float | None = None,
        max_distance: float | None = None,
        heights: Sequence[float] | None = None,
        step: float | None = None,
        slope: float | None = None,
        camera_height: float | None = None,
    ) -> None:
        """The extension chooses the grid (.npz), a ROS map (.yaml), a floor plan (.png) or a page."""
        options = _plan_options(
            heights,
            voxel=voxel,
            max_distance=max_distance,
            step=step,
            slope=slope,
            camera_height=camera_height,
        )
        self._work("export_field", text(path), options)

    def floor(self) -> float:
        """Its height along `up`."""
        self._work("floor", (found := np.zeros(1)).ctypes)
        return float(found[0])
