"""Frames from a camera that is plugged in."""

from __future__ import annotations

import os
from collections.abc import Generator
from typing import Any

import numpy as np

from ._calls import DeviceError, FilePath, warn
from .camera import Camera, Stream
from .frame import Frame
from .surface import optional

PATIENCE_MS = 5000
LENSES = {
    "brown_conrady": "brown_conrady",
    "inverse_brown_conrady": "realsense",
    "modified_brown_conrady": "realsense",
    "kannala_brandt4": "kannala_brandt",
}


def _stream(profile: Any) -> Stream:
    k = profile.as_video_stream_profile().get_intrinsics()
    stream = Stream(k.fx, k.fy, k.ppx, k.ppy, k.width, k.height)
    if any(k.coeffs) and k.model.name not in LENSES:
        warn(f"the camera's lens model, {k.model.name}, is unknown, so its distortion is ignored")
    elif any(k.coeffs):
        stream.lens, terms = LENSES[k.model.name], tuple(k.coeffs)
        fisheye = stream.lens == "kannala_brandt"
        stream.radial, stream.tangential = (
            (terms[:4], ()) if fisheye else (terms[:2] + terms[4:], terms[2:4])
        )
    return stream


def _camera(depth: Any, colour: Any) -> Camera:
    camera = Camera(_stream(depth.profile), depth_scale=round(1 / depth.get_units(), 3))
    if colour:
        mount = depth.profile.get_extrinsics_to(colour.profile)
        camera.colour = _stream(colour.profile)
        camera.colour_from_depth[:3, :3] = np.reshape(mount.rotation, (3, 3)).T  # by columns
        camera.colour_from_depth[:3, 3] = mount.translation
        camera.known = frozenset({"colour_intrinsics", "colour_lens", "colour_pose"})
    return camera


def _frame(depth: Any, colour: Any, camera: Camera) -> Frame:
    """Pixels are copied, since librealsense lends only a few frames at a time."""
    frame = Frame(np.array(depth.get_data()), camera=camera, time=depth.get_timestamp() / 1000)
    form = colour.profile.format().name if colour else ""
    if form.startswith(("rgb", "bgr")):
        frame.colour = np.array(colour.get_data())[..., [0, 1, 2] if form[0] == "r" else [2, 1, 0]]
        if colour.frame_timestamp_domain == depth.frame_timestamp_domain:
            frame.colour_delay = (colour.get_timestamp() - depth.get_timestamp()) / 1000
    return frame


def realsense(
    serial: str | None = None,
    *,
    width: int = 640,
    height: int = 480,
    rate: int = 30,
    playback: FilePath | None = None,
    real_time: bool = False,
) -> Generator[Frame, None, None]:
    """Yields a RealSense's frames with their factory calibration, or plays a file that one recorded,
    at its own pace if `real_time`. It has been tested through playback only, with no camera."""
    rs = optional("pyrealsense2", "a RealSense camera")
    pipeline, config = rs.pipeline(), rs.config()
    try:
        if playback:
            config.enable_device_from_file(os.fspath(playback), repeat_playback=False)
            # Before the start, or the first frames would be played in real time and could be dropped.
            player = config.resolve(rs.pipeline_wrapper(pipeline)).get_device().as_playback()
            player.set_real_time(real_time)
        else:
            if serial:
                config.enable_device(serial)
            config.enable_stream(rs.stream.depth, width, height, rs.format.z16, rate)
            config.enable_stream(rs.stream.color, width, height, rs.format.rgb8, rate)
        device = pipeline.start(config).get_device()
    except RuntimeError as error:
        cure = (
            f"check {playback}"
            if playback
            else "plug it into a USB 3 port, and close other programs that use it"
        )
        raise DeviceError(f"cannot start the RealSense ({error}); {cure}") from error
    try:
        camera, last = None, None
        while True:
            arrived, frames = pipeline.try_wait_for_frames(
                PATIENCE_MS // 5 if playback else PATIENCE_MS
            )
            if not arrived and not playback:
                raise DeviceError("the RealSense has stopped sending frames; check its cable")
            if not arrived and device.as_playback().current_status() == rs.playback_status.stopped:
                return
            depth = frames.get_depth_frame() if arrived else None
            if depth and depth.frame_number != last:
                colour, last = frames.get_color_frame(), depth.frame_number
                if camera is None or (colour and not camera.colour):
                    camera = _camera(depth, colour)
                yield _frame(depth, colour, camera)
    finally:
        pipeline.stop()
