"""Writes an engine's scan as the folder of results that `gsdf scan` does."""

import ctypes as c
import json
from typing import Any

from ._calls import FilePath, Handle, call
from ._native import library, make, text
from .engine import Engine

SCAN = 0
LISTED = {
    "lost": "lost",
    "skipped": "skipped",
    "poorly_constrained": "weak",
    "relocalised": "relocalised",
}


def _report(engine: Engine) -> dict[str, Any]:
    stats, frames, camera = engine.stats(), engine.frames(), engine.camera()
    kept = "frames colour_frames keyframes blocks depth_latency peak_device_bytes colour_trust"
    kept += " moving_frames odometry_jumps odometry_noise"
    report = {name: stats[name] for name in kept.split()}
    for name, state in LISTED.items():
        report[name] = stats[state]
        report[f"{name}_frames"] = [i for i, frame in enumerate(frames) if frame.state == state]
    return report | {
        "complete": True,
        "poses": "tracking",
        "device": engine.device.name,
        "voxel_size": engine._get("options", "engine_options").voxel_size,
        "intrinsics": [camera.depth.fx, camera.depth.fy, camera.depth.cx, camera.depth.cy],
        "loops": engine.loops(),
        "doubt": engine.doubt(),
        "doubtful_frames": engine.doubts(),
        "up": engine.up().tolist(),
    }


def open_results(folder: FilePath) -> Handle:
    """Holds the folder against other writers, or says at once why it cannot be used."""
    return Handle("results", "results_open", text(folder), SCAN)


def save_results(engine: Engine, results: Handle, depth_scale: float, **facts: Any) -> None:
    with results as folder:

        def staged(name: str) -> Any:
            return library.gsdf_results_path(folder, name.encode())

        engine._work("save", staged("map.gsdf"))
        call("trajectory_save", engine.trajectory()._to_c(), staged("trajectory.txt"))
        if staged("camera.json"):
            camera = engine._get("camera", "camera")
            camera.depth_scale = depth_scale
            call("camera_save", camera, staged("camera.json"))
        files = make(
            "export_options",
            mesh=staged("mesh.ply"),
            cloud=staged("cloud.ply"),
            preview=staged("preview.png"),
        )
        engine._work("export", files)
        report = (
            json.dumps(facts | _report(engine) | {"depth_scale": depth_scale}, indent=2).encode()
            + b"\n"
        )
        call("write_file", staged("report.json"), report, c.c_size_t(len(report)))
        call("results_commit", folder)
