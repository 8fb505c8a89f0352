"""Measures the distance field of the HoloLens office against the edt package and Open3D. Fails if a
target is missed."""

import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import edt
import numpy as np
import open3d
from common import ROOT, arguments, race, require, table, time_scan, timed

Row = tuple[str, float, float]
VOXEL, ROUNDS, QUERIES = 0.05, 5, 1_000_000


def seconds_of(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def mesh_scene(engine: Any) -> Any:
    mesh, scene = engine.mesh(keep_debris=True), open3d.t.geometry.RaycastingScene()
    scene.add_triangles(np.array(mesh.vertices, np.float32), np.array(mesh.faces))
    return scene


def grid_targets(engine: Any) -> list[Row]:
    """edt gets the cells that hold a surface point. The truth is the distance to the mesh."""
    scene, points = mesh_scene(engine), engine.cloud().vertices
    field = engine.field(voxel=VOXEL)
    is_empty = np.ones(field.distance.shape, bool)
    is_empty[tuple(np.rint((points - field.origin) / VOXEL).astype(int).T)] = False

    def transform() -> Any:
        return edt.edt(is_empty, anisotropy=(VOXEL,) * 3, parallel=os.cpu_count())

    def spread() -> float:
        engine.field(voxel=2 * VOXEL)  # so that it starts afresh
        return float(engine.field(voxel=VOXEL).spread_seconds)

    theirs, ours, speed, *_ = race(
        lambda: (seconds_of(transform), 0), lambda: (spread(), 0), ROUNDS
    )
    random = np.random.default_rng(0)
    free = np.argwhere(field.distance > 0)
    cells = free[random.integers(len(free), size=QUERIES)]
    truth = scene.compute_distance((field.origin + VOXEL * cells).astype(np.float32)).numpy()
    errors = [np.abs(grid[tuple(cells.T)] - truth) for grid in (field.distance, transform())]
    medians, means = [np.median(e) for e in errors], [e.mean() for e in errors]
    queries = field.origin + VOXEL * (cells + random.uniform(-0.5, 0.5, cells.shape))
    singles = queries.astype(np.float32)
    mesh_seconds = seconds_of(lambda: scene.compute_distance(singles))
    own_seconds = seconds_of(lambda: engine.distance(queries, voxel=VOXEL))
    print(
        f"{field.distance.shape} cells, {len(free)} free; spreading {1e3 * ours:.0f} ms, edt "
        f"{1e3 * theirs:.0f} ms; median errors {1e3 * medians[0]:.1f} and {1e3 * medians[1]:.1f} mm, "
        f"means {1e3 * means[0]:.1f} and {1e3 * means[1]:.1f} mm; queries {1e3 * own_seconds:.0f} ms, "
        f"Open3D {1e3 * mesh_seconds:.0f} ms",
        file=sys.stderr,
    )
    return [
        ("spreading / edt", 1 / speed, 2),
        ("median error / edt's", float(medians[0] / medians[1]), 1 / 3),
        ("a million queries / Open3D's", own_seconds / mesh_seconds, 0.1),
    ]


def live_target(gsdf: Any, folder: Path, device: str) -> Row:
    """With a query after every frame."""
    engine, pushes, updates = gsdf.Engine(device=device), [], []
    for frame in gsdf.Recording(folder):
        start = time.perf_counter()
        engine.push(frame)
        pushes.append(time.perf_counter() - start)
        updates.append(seconds_of(lambda: engine.distance(np.zeros((1, 3)), voxel=VOXEL)))
    push, update = statistics.median(pushes), statistics.median(updates)
    print(
        f"live: median push {1e3 * push:.1f} ms and update {1e3 * update:.1f} ms; means "
        f"{1e3 * statistics.mean(pushes):.1f} and {1e3 * statistics.mean(updates):.1f} ms; slowest "
        f"update {1e3 * max(updates):.0f} ms",
        file=sys.stderr,
    )
    return ("median live update / median push", update / push, 1)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--device", default="native")
    options = parser.parse_args()
    build, folder = options.build.resolve(), require(options.data / "hololens_office")
    os.environ["GSDF_BUILD"] = str(build)
    sys.path.insert(0, str(ROOT / "python"))
    import gsdf

    device = ("--device", options.device)
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        words = (build / "gsdf", "field", out, "-o", out / "a.npz", "--voxel", VOXEL, *device)
        scan, field, speed, *_ = race(
            lambda: time_scan(build, folder, out, *device), lambda: timed(*words), 3
        )
        print(f"gsdf scan {scan:.2f} s, gsdf field {field:.2f} s", file=sys.stderr)
        rows = grid_targets(gsdf.load(out / "map.gsdf", device=options.device))
    rows += [("gsdf field / gsdf scan", 1 / speed, 0.25), live_target(gsdf, folder, options.device)]
    print(table(["", "measured", "at most"], rows))
    if missed := [name for name, value, limit in rows if value > limit]:
        sys.exit("missed: " + "; ".join(missed))


if __name__ == "__main__":
    main()
