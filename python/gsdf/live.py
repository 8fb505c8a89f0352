"""Scans from a RealSense camera until Ctrl-C, and saves a result as `gsdf scan` does."""

from __future__ import annotations

import argparse
import signal
import sys
import tempfile
import threading
import time
import webbrowser
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path

from ._calls import Error
from ._results import open_results, save_results
from .answers import FrameResult
from .camera import as_camera
from .engine import Engine
from .frame import Frame
from .sensors import realsense

REDRAW_SECONDS = 0.3
PAGE = """<!DOCTYPE html><meta charset="utf-8"><title>gsdf live</title>
<body style="margin:0;background:#202329"><img style="width:100vw;height:99vh;object-fit:contain" alt="The model so far">
<script>setInterval(() => {
  const next = new Image();
  next.onload = () => { document.images[0].src = next.src; };
  next.src = "live.png?" + Date.now();
}, 300);</script>"""
BORDERS = {"tracked": (40, 200, 100), "relocalised": (40, 200, 100), "weak": (250, 190, 40)}


class Newest:
    """Takes frames on a thread of its own, and hands on only the newest."""

    def __init__(self, frames: Generator[Frame, None, None]) -> None:
        self.dropped, self.stopping = 0, False
        self.failure: Exception | None = None
        self._waiting: Frame | None = None
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._take, args=[frames], daemon=True)
        self._thread.start()

    def _take(self, frames: Generator[Frame, None, None]) -> None:
        try:
            with closing(frames):
                for frame in frames:
                    with self._changed:
                        self.dropped += self._waiting is not None
                        self._waiting = frame
                        self._changed.notify()
                    if self.stopping:
                        return
        except Exception as error:
            self.failure = error

    def __iter__(self) -> Iterator[Frame]:
        while not self.stopping and (self._thread.is_alive() or self._waiting):
            with self._changed:
                self._changed.wait_for(lambda: self._waiting, 0.1)
                frame, self._waiting = self._waiting, None
            if frame:
                yield frame
        self._thread.join()


def draw(engine: Engine, result: FrameResult, path: Path) -> None:
    """The model from the last good pose, in a border that is green, yellow, or red when lost."""
    picture = engine.render(result.pose, show="shaded", width=320, height=240)
    picture.rgb[:4] = picture.rgb[-4:] = picture.rgb[:, :4] = picture.rgb[:, -4:] = BORDERS.get(
        result.state, (230, 50, 50)
    )
    picture.save(path)


def follow(engine: Engine, source: Newest, screen: Path) -> float:
    """Scans until the source ends or the map is full. Gives the depth scale, or 0 without a frame."""
    scale, due = 0.0, 0.0
    try:
        for count, frame in enumerate(source, 1):
            result = engine.push(frame)
            scale = as_camera(frame.camera).depth_scale
            if time.monotonic() > due:
                draw(engine, result, screen / "live.png")
                advice = ": go back to the view shown" if result.state == "lost" else ""
                print(
                    f"\r{count} frames, {source.dropped} dropped; {result.state + advice:34}",
                    end="",
                    file=sys.stderr,
                )
                due = time.monotonic() + REDRAW_SECONDS
    except Error as error:
        source.failure, source.stopping = error, True
    print(file=sys.stderr)
    return scale


def run(options: argparse.Namespace) -> None:
    with (
        closing(open_results(options.o)) as results,
        Engine(device=options.device, voxel=options.voxel, max_depth=options.max_depth) as engine,
    ):
        start = time.monotonic()
        source = Newest(realsense(options.serial, playback=options.playback, real_time=True))
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: setattr(source, "stopping", True))
        with tempfile.TemporaryDirectory() as screen:
            (page := Path(screen, "live.html")).write_text(PAGE)
            print(f"The model grows at {page.as_uri()}; Ctrl-C ends the scan.", file=sys.stderr)
            if not options.no_browser:
                threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()
            scale = follow(engine, source, Path(screen))
        if engine.stats()["blocks"]:
            engine.adjust()
            save_results(
                engine,
                results,
                depth_scale=scale,
                seconds=time.monotonic() - start,
                dataset=options.playback or "camera",
                layout="RealSense, live",
                dropped=source.dropped,
            )
            print(f"{engine.stats()['frames']} frames are saved; gsdf view {options.o} shows them")
            if doubts := engine.doubts():
                print(
                    f"gsdf: warning: do not trust this result at frames {doubts}", file=sys.stderr
                )
        elif not source.failure:
            raise Error("no frame had usable depth; stand 0.5 to 3 m from the scene")
        if source.failure:
            raise source.failure


def main() -> None:
    parser = argparse.ArgumentParser("python -m gsdf.live", description=__doc__)
    parser.add_argument("-o", required=True, metavar="DIR", help="the output folder")
    parser.add_argument("--device", help="as for gsdf scan")
    parser.add_argument("--voxel", type=float, metavar="M", help="the voxel size in metres")
    parser.add_argument("--max-depth", type=float, metavar="M", help="ignore farther readings")
    parser.add_argument("--serial", help="of the camera, if there are several")
    parser.add_argument("--playback", metavar="FILE", help="a RealSense recording to play instead")
    parser.add_argument("--no-browser", action="store_true", help="do not open the live view")
    try:
        run(parser.parse_args())
    except (Error, ImportError) as error:
        sys.exit(f"gsdf: error: {error}")


if __name__ == "__main__":
    main()
