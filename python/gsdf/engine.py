"""The engine: one map on one device."""

from __future__ import annotations

import ctypes as c
import inspect
import sys
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._calls import (
    CALLBACKS,
    FilePath,
    Handle,
    Progress,
    call,
    from_poses,
    warn,
)
from ._native import as_dict, choice, library, make, text
from ._outputs import Outputs, to_box
from .answers import FrameResult, Visit
from .camera import Camera
from .devices import Device
from .frame import Frame
from .recording import Recording
from .trajectory import Trajectory

MOST_DOUBTS = 64


def _bytes(size: int | str | None) -> int | None:
    if isinstance(size, str) and size[-1:].upper() in tuple("KMGT"):
        return int(float(size[:-1]) * 1024 ** ("KMGT".index(size[-1].upper()) + 1))
    return None if size is None else int(size)


def _left_open(*voxel_and_range: object) -> int:
    return sum(1 << i for i, value in enumerate(voxel_and_range) if value is None)


def _opened(recording: Recording | FilePath) -> Recording:
    return recording if isinstance(recording, Recording) else Recording(recording)


def _several(name: str, items: Sequence[Any]) -> Sequence[Any]:
    if isinstance(items, (str, bytes)) or not isinstance(items, Sequence):
        raise TypeError(f"{name} must be a list, not {items!r}")
    return items


class Engine(Outputs):
    """The keywords are the command's flags. Threads that share an engine take turns. `progress` is
    True for a bar on a terminal, False, or a function of (task, done, total)."""

    def __init__(
        self,
        *,
        device: str | int | None = None,
        voxel: float | None = None,
        trunc: float | None = None,
        min_depth: float | None = None,
        max_depth: float | None = None,
        preset: str = "default",
        tracker: str = "gradient",
        depth_only: bool = False,
        keyframe_every: int | None = None,
        no_calibrate: bool = False,
        no_loops: bool = False,
        static: bool = False,
        object: bool = False,
        box: Sequence[float] | None = None,
        max_memory: int | str | None = None,
        progress: Progress | bool = True,
        _open: int | None = None,
        _scan: tuple[c.c_void_p, Any] | None = None,
    ) -> None:
        options = make(
            "engine_options",
            callbacks=CALLBACKS,
            device=None if device is None else str(device),
            voxel_size=voxel,
            truncation=trunc,
            min_depth=min_depth,
            max_depth=max_depth,
            preset=choice("preset", preset, "default paper"),
            tracker=choice("tracker", tracker, "gradient trilinear"),
            depth_only=bool(depth_only),
            keyframe_interval=keyframe_every,
            no_calibrate=bool(no_calibrate),
            no_loops=bool(no_loops),
            is_static=bool(static),
            is_object=bool(object),
            box=to_box(box),
            max_memory=_bytes(max_memory),
            open_settings=_left_open(voxel, min_depth, max_depth) if _open is None else _open,
        )
        self._handle = (
            Handle("engine", "engine_create_for", *_scan, options)
            if _scan
            else Handle("engine", "engine_create", options)
        )
        self._pushed = 0
        self.progress = progress
        self.device = Device._from_c(library.gsdf_engine_device(self._handle.pointer))

    def __enter__(self) -> Engine:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Frees the device now. Results stay valid."""
        self._handle.close()

    def _get(self, name: str, kind: str) -> Any:
        struct = make(kind)
        with self._handle as engine:
            getattr(library, f"gsdf_engine_get_{name}")(engine, c.byref(struct))
        return struct

    def push(self, frame: Frame) -> FrameResult:
        """Tracks and fuses a frame. A lost frame is no error."""
        if not isinstance(frame, Frame):
            raise TypeError(f"push takes a gsdf.Frame, not {type(frame).__name__}")
        result = make("frame_result")
        with self._handle as engine:
            given, _held = frame._to_c(self._pushed)
            call("engine_push", engine, given, result)
            self._pushed += 1
        return FrameResult._from_c(result)

    def push_all(self, frames: Iterable[Frame], *, ahead: int = 2) -> list[FrameResult]:
        """As push() for each, but faster: other threads prepare the next `ahead` frames, at most 7,
        while one is tracked. A frame's arrays must not change until so many more have been given."""
        if not 0 <= ahead <= 7:
            raise ValueError(f"ahead is {ahead}; give 0 to 7")
        results: list[FrameResult] = []
        waiting: deque[object] = deque()

        def collect(engine: Any, left: int) -> None:
            while len(waiting) > left:
                call("engine_collect", engine, result := make("frame_result"))
                waiting.popleft()
                self._pushed += 1
                results.append(FrameResult._from_c(result))

        try:
            for frame in frames:
                if not isinstance(frame, Frame):
                    raise TypeError(f"push_all takes gsdf.Frames, not {type(frame).__name__}")
                with self._handle as engine:
                    given, held = frame._to_c(self._pushed + len(waiting))
                    call("engine_submit", engine, given)
                    waiting.append((frame, given, held))
                    collect(engine, ahead)
            with self._handle as engine:
                collect(engine, 0)
        finally:
            with self._handle as engine:
                library.gsdf_engine_withdraw(engine)
        return results

    def scan(
        self, recording: Recording | FilePath, *, no_colour: bool = False, no_refine: bool = False
    ) -> None:
        """Adds a whole recording, and ends with adjust() unless `no_refine` is set. After Ctrl-C the
        engine holds the frames so far."""
        options = make("scan_options", ignore_colour=bool(no_colour), no_refine=bool(no_refine))
        with _opened(recording)._handle as source:
            self._work("scan", source, options)
        self._warn_of_doubts()

    def _warn_of_doubts(self) -> None:
        stats = self.stats()
        if runs := ", ".join(f"{first}-{last}" for first, last in self.doubts()):
            reach = f"up to {self.doubt():.2f} m out of place"
            warn(f"do not trust this result: the camera may be {reach} at frames {runs}")
        if 2 * stats["lost"] > stats["frames"]:
            warn("most frames were lost; check the intrinsics and the depth scale, or give poses")

    def _gather(self, name: str, count: int, *arguments: Any) -> list[Visit | None]:
        indices = (c.c_int * count)()
        self._work(name, *arguments, indices)
        self._pushed = self.stats()["frames"]
        self._warn_of_doubts()
        visits = self.visits()
        return [visits[index] if index >= 0 else None for index in indices]

    def scan_visits(
        self,
        recordings: Sequence[Recording | FilePath],
        folder: FilePath,
        *,
        no_colour: bool = False,
        no_refine: bool = False,
        resume: bool = False,
        locate_only: bool = False,
    ) -> list[Visit | None]:
        """Scans each recording into a new `folder`/visit-N.gsdf, and joins them to the map and to
        each other. Gives each one's visit, or None if it meets nothing."""
        opened = [_opened(recording) for recording in _several("recordings", recordings)]
        options = make(
            "visit_options",
            ignore_colour=bool(no_colour),
            no_refine=bool(no_refine),
            resume=bool(resume),
            locate_only=bool(locate_only),
        )
        with ExitStack() as stack:
            count = len(opened)
            sources = (c.c_void_p * count)(*(stack.enter_context(r._handle) for r in opened))
            return self._gather("scan_visits", count, sources, count, text(folder), options)

    def join(self, paths: Sequence[FilePath]) -> list[Visit | None]:
        """Finds how stored maps fit this one and each other, and fuses one map. Gives each one's
        first visit, or None if it meets nothing."""
        count = len(_several("paths", paths))
        return self._gather("join", count, (c.c_char_p * count)(*map(text, paths)), count)

    def begin_visit(self) -> None:
        """The frames pushed from now on may come from another camera, anywhere in the map. They
        count as lost until it is found there."""
        self._work("begin_visit")

    def visits(self) -> list[Visit]:
        found: list[Visit] = []
        own = make("visit")
        with self._handle as engine:
            while library.gsdf_engine_visit(engine, len(found), c.byref(own), None) == 0:
                frames = range(own.first_frame, own.first_frame + own.frames)
                found.append(Visit(frames, from_poses(np.frombuffer(own.pose))))
        return found

    def close_loops(self) -> None:
        """Fuses the parts of the map that loops have left for later. Outputs do so themselves."""
        self._work("close_loops")

    def adjust(self) -> None:
        """Bundle adjustment of the frames that were pushed: it moves every pose, and corrects the
        camera, so that all views agree. Scans and joins end with it themselves."""
        self._work("adjust")

    def refine(
        self,
        *,
        keyframes: int | None = None,
        iterations: int | None = None,
        regulariser: float | None = None,
        coupled: bool = False,
        poses_only: bool = False,
        fuse_again: bool = False,
    ) -> dict[str, Any]:
        """Photometric bundle adjustment. Gives the figures of gsdf_refine_result."""
        options = make(
            "refine_options",
            keyframes=keyframes,
            iterations=iterations,
            regulariser=regulariser,
            coupled=bool(coupled),
            poses_only=bool(poses_only),
        )
        self._work("refine", options, result := make("refine_result"))
        if fuse_again:
            self._work("fuse_again")
        return as_dict(result)

    def trajectory(self) -> Trajectory:
        """The poses of the fused frames."""
        with self._handle as engine:
            return Trajectory._from_c("engine_trajectory", engine)

    def keyframes(self) -> Trajectory:
        with self._handle as engine:
            return Trajectory._from_c("engine_keyframes", engine)

    def _list(self, kind: str, name: str, count: int) -> list[Any]:
        items = [make(kind) for _ in range(count)]
        with self._handle as engine:
            for index, item in enumerate(items):
                call(name, engine, index, item)
        return items

    def frames(self) -> list[FrameResult]:
        """Every frame, with the corrections of loops and refinement."""
        return list(
            map(
                FrameResult._from_c,
                self._list("frame_result", "engine_frame", self.stats()["frames"]),
            )
        )

    def loops(self) -> list[dict[str, Any]]:
        return list(map(as_dict, self._list("loop", "engine_loop", self.stats()["loops"])))

    def doubts(self) -> list[tuple[int, int]]:
        """The runs of frames, first and last, at which the result should not be trusted."""
        runs = np.zeros((MOST_DOUBTS, 2), np.intc)
        with self._handle as engine:
            count = library.gsdf_engine_doubts(engine, runs.ctypes, len(runs))
        return [(first, last) for first, last in runs[:count].tolist()]

    def doubt(self) -> float:
        """The most metres by which a frame may be out of place, as far as the scan itself shows."""
        metres = c.c_double()
        with self._handle as engine:
            library.gsdf_engine_audit(engine, None, 0, c.byref(metres))
        return metres.value

    def stats(self) -> dict[str, Any]:
        """The figures of gsdf_engine_stats."""
        return as_dict(self._get("stats", "engine_stats"))

    def camera(self) -> Camera:
        """That of the last frame, with what has been learnt about it."""
        return Camera._from_c(self._get("camera", "camera"))

    def up(self) -> NDArray[np.float64]:
        """The unit vector upward, in the world frame."""
        self._work("up", (found := np.zeros(3)).ctypes)
        return found

    def save(self, path: FilePath) -> None:
        """Writes the map, which `load` and the command open."""
        self._work("save", text(path))

    def load(self, path: FilePath) -> None:
        """Replaces the map and its settings by a file's, or by those of a folder of results."""
        self._work("load", text(path))
        self._pushed = self.stats()["frames"]

    def merge(self, path: FilePath) -> None:
        """Adds a stored map of the same world frame and voxel size."""
        self._work("merge", text(path))

    def reset(self) -> None:
        self._work("reset")
        self._pushed = 0


def scan(
    path: FilePath, *, no_colour: bool = False, no_refine: bool = False, **options: Any
) -> Engine:
    """Scans a recording. The keywords are those of Recording and of Engine. For a close-up or a
    hall, and with voxel="auto", the voxel size and the range that are not given are chosen."""
    inputs = {
        name: options.pop(name)
        for name in inspect.signature(Recording).parameters
        if name in options
    }
    recording = Recording(path, **inputs)
    given = {name: options.pop(name, None) for name in ("voxel", "min_depth", "max_depth")}
    chosen = recording.choose_settings(**given, object=bool(options.get("object")))
    if chosen and options.get("progress", True) is True:
        words = ", ".join(f"{name}={value:g}" for name, value in chosen.items())
        print(f"gsdf: chose {words} for {path}", file=sys.stderr)
    if given["voxel"] == "auto":
        given["voxel"] = None
    with recording._handle as source:
        coming = (source, make("scan_options", ignore_colour=bool(no_colour)))
        engine = Engine(
            **(given | chosen), **options, _open=_left_open(*given.values()), _scan=coming
        )
    engine.scan(recording, no_colour=no_colour, no_refine=no_refine)
    return engine


def load(path: FilePath, **options: Any) -> Engine:
    """Opens a stored map. The keywords are those of Engine."""
    engine = Engine(**options)
    engine.load(path)
    return engine
