"""A recording on disk: a folder or a file, as docs/inputs.md lists them."""

from __future__ import annotations

import ctypes as c
import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ._calls import (
    CALLBACKS,
    FilePath,
    Handle,
    InputError,
    Progress,
    call,
    from_poses,
    long_work,
    view,
    warn,
)
from ._native import STRUCTS, as_dict, choice, library, make, text
from .camera import Camera
from .frame import Frame


class Recording:
    """A sequence of frames. The keywords are the command's flags."""

    def __init__(
        self,
        path: FilePath,
        *,
        camera: FilePath | None = None,
        intrinsics: FilePath | Sequence[float] | None = None,
        depth_scale: float | None = None,
        readout_time: float | None = None,
        poses: FilePath | None = None,
        invert_poses: bool = False,
        pose_axes: str = "opencv",
        first: int = 0,
        frames: int | None = None,
        step: int = 1,
        depth_topic: str | None = None,
        colour_topic: str | None = None,
        masks: FilePath | None = None,
        odometry: FilePath | None = None,
        depth_kind: str = "auto",
    ) -> None:
        if not (intrinsics is None or isinstance(intrinsics, (str, os.PathLike))):
            intrinsics = ",".join(repr(float(value)) for value in intrinsics)
        options = make(
            "recording_options",
            callbacks=CALLBACKS,
            camera=camera,
            intrinsics=intrinsics,
            depth_scale=depth_scale,
            readout_time=readout_time,
            poses=poses,
            invert_poses=bool(invert_poses),
            pose_axes=choice("pose_axes", pose_axes, "opencv opengl ros"),
            first=first,
            frames=frames,
            step=step,
            depth_topic=depth_topic,
            colour_topic=colour_topic,
            masks=masks,
            odometry=odometry,
            depth_kind=choice("depth_kind", depth_kind, "auto z ray"),
        )
        self._handle = Handle("recording", "recording_open", text(path), options)
        self._frames = Handle("frames", "frames_create", self._handle.pointer)
        info, given = make("recording_info"), make("camera")
        library.gsdf_recording_get_info(self._handle.pointer, c.byref(info))
        library.gsdf_recording_get_camera(self._handle.pointer, c.byref(given))
        self.info: dict[str, Any] = as_dict(info)
        self.camera = Camera._from_c(given)
        self._count, self._is_posed = int(info.frames), poses is not None

    def __len__(self) -> int:
        return self._count

    def _pose_at(self, address: int | None) -> Any:
        return from_poses(view(self, address, np.float64, 12)) if address else None

    def __getitem__(self, index: int) -> Frame:
        own = make("frame")
        with self._handle, self._frames as frames:
            call("frames_read", frames, range(self._count)[index], own)
            colour = (own.colour_height, own.colour_width, 3)
            return Frame(
                view(self, own.depth, np.uint16, own.height, own.width).copy(),
                view(self, own.colour, np.uint8, *colour).copy() if own.colour else None,
                camera=Camera._from_c(STRUCTS["camera"].from_address(own.camera)),
                time=own.time,
                pose=self._pose_at(own.pose),
                odometry=self._pose_at(own.odometry),
                colour_delay=own.colour_delay,
                up=np.array(own.up) if any(own.up) else None,
            )

    def __iter__(self) -> Iterator[Frame]:
        """Skips the frames that a scan would: the unreadable, and those that lack a given pose."""
        for index in range(self._count):
            try:
                frame = self[index]
            except InputError as error:
                warn(f"skipped a frame: {error}")
                continue
            if frame.pose is not None or not self._is_posed:
                yield frame

    def choose_settings(
        self,
        *,
        voxel: float | str | None = None,
        min_depth: float | None = None,
        max_depth: float | None = None,
        object: bool = False,
    ) -> dict[str, float]:
        """Keywords for an Engine, in place of those defaults that do not suit a close-up or a hall.
        What is given stays. With voxel="auto", or for an object, they are chosen for any recording."""
        always = voxel == "auto"
        given = {
            "voxel_size": None if always else voxel,
            "min_depth": min_depth,
            "max_depth": max_depth,
        }
        bits = [value is None for value in given.values()] + [always]  # GSDF_CHOOSE_*
        before, after = (make("engine_options", **given, is_object=object) for _ in range(2))
        with self._handle as recording:
            open_ones = sum(bit << place for place, bit in enumerate(bits))
            call("recording_choose_settings", recording, open_ones, after)
        return {
            name.removesuffix("_size"): getattr(after, name)
            for name in given
            if getattr(after, name) != getattr(before, name)
        }

    def convert(self, folder: FilePath, *, progress: Progress | bool = True) -> None:
        """Writes a plain folder of images, with camera.json."""
        with self._handle as recording, long_work(progress):
            call("recording_convert", recording, text(folder), CALLBACKS)
