"""Compares gsdf with stock Open3D on fr1/desk: the same frames, voxels, depth range and cores.

Open3D's times leave out decoding. gsdf's whole-process time includes start-up, decoding, meshing,
colouring and writing. It also checks that Open3D opens our PLY files, and evo agrees with gsdf eval.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from common import arguments, ate_cm, devices, json_of, median_scan, require, table, tum

MIN_DEPTH, MAX_DEPTH, TRUNCATION, DEPTH_SCALE = 0.1, 3.5, 5.0, 5000.0


class Peer:
    """Open3D's tensor pipeline on the CPU, with every image decoded beforehand."""

    def __init__(self, dataset: Path, intrinsics: list[float], factor: int = 1) -> None:
        import numpy
        import open3d

        self.o3d = open3d
        fx, fy, cx, cy = (value / factor for value in intrinsics)
        self.size = (480 // factor, 640 // factor)
        self.k = open3d.core.Tensor([[fx, 0, cx], [0, fy, cy], [0, 0, 1]], open3d.core.float64)
        rows = [
            line.split()
            for line in (dataset / "depth.txt").read_text().splitlines()
            if line[:1] != "#"
        ]
        self.times = [row[0] for row in rows]
        images = (open3d.t.io.read_image(str(dataset / row[1])).as_tensor().numpy() for row in rows)
        self.depths = [
            open3d.t.geometry.Image(open3d.core.Tensor(image[::factor, ::factor].copy()))
            for image in images
        ]
        self.black = open3d.t.geometry.Image(
            open3d.core.Tensor(numpy.zeros((*self.size, 3), numpy.uint8))
        )

    def slam(self, trajectory: Path) -> float:
        """Its dense SLAM loop as in its own example; gives ms a frame, and writes its poses."""
        o3d, cpu = self.o3d, self.o3d.core.Device("CPU:0")
        from scipy.spatial.transform import Rotation

        pose = o3d.core.Tensor.eye(4, o3d.core.float64)
        model = o3d.t.pipelines.slam.Model(0.02, 16, 10000, pose, cpu)
        frame, cast = (o3d.t.pipelines.slam.Frame(*self.size, self.k, cpu) for _ in range(2))
        poses, failures = [], 0
        start = time.perf_counter()
        for index, depth in enumerate(self.depths):
            frame.set_data_from_image("depth", depth)
            frame.set_data_from_image("color", self.black)
            if index > 0:
                try:
                    pose = (
                        pose
                        @ model.track_frame_to_model(
                            frame, cast, DEPTH_SCALE, MAX_DEPTH, 0.07
                        ).transformation
                    )
                except RuntimeError:
                    failures += 1
            poses.append(pose.numpy().copy())
            model.update_frame_pose(index, pose)
            model.integrate(frame, DEPTH_SCALE, MAX_DEPTH, TRUNCATION)
            model.synthesize_model_frame(cast, DEPTH_SCALE, MIN_DEPTH, MAX_DEPTH, TRUNCATION, False)
        seconds = time.perf_counter() - start
        if failures > len(poses) / 2:
            sys.exit("this build of Open3D cannot track on a CPU; install open3d-cpu from PyPI")
        values = [[*m[:3, 3], *Rotation.from_matrix(m[:3, :3]).as_quat()] for m in poses]
        trajectory.write_text(
            "".join(
                f"{t} {' '.join(map(str, v))}\n" for t, v in zip(self.times, values, strict=True)
            )
        )
        return 1000 * seconds / len(poses)

    def fuse(self, voxel: float, trajectory: Path) -> tuple[float, float, float]:
        """Depth alone at known poses: ms a frame to find blocks and to integrate, and ms to mesh."""
        import numpy
        from scipy.spatial.transform import Rotation

        o3d, f32 = self.o3d, self.o3d.core.float32
        grid = o3d.t.geometry.VoxelBlockGrid(
            ("tsdf", "weight"), (f32, f32), ((1), (1)), voxel, 8, 40000
        )
        finding = integrating = 0.0
        for depth, row in zip(self.depths, numpy.loadtxt(trajectory), strict=True):
            pose = numpy.eye(4)
            pose[:3, :3], pose[:3, 3] = Rotation.from_quat(row[4:]).as_matrix(), row[1:4]
            shared = (
                depth,
                self.k,
                o3d.core.Tensor(numpy.linalg.inv(pose)),
                DEPTH_SCALE,
                MAX_DEPTH,
                TRUNCATION,
            )
            start = time.perf_counter()
            blocks = grid.compute_unique_block_coordinates(*shared)
            middle = time.perf_counter()
            grid.integrate(blocks, *shared)
            finding, integrating = (
                finding + middle - start,
                integrating + time.perf_counter() - middle,
            )
        meshing = []
        for _ in range(5):
            start = time.perf_counter()
            grid.extract_triangle_mesh(weight_threshold=0.5)
            meshing.append(time.perf_counter() - start)
        per_frame = 1000 / len(self.depths)
        return finding * per_frame, integrating * per_frame, 1000 * statistics.median(meshing)

    def check_files(self, out: Path) -> str:
        mesh = self.o3d.io.read_triangle_mesh(str(out / "mesh.ply"))
        cloud = self.o3d.io.read_point_cloud(str(out / "cloud.ply"))
        if not (
            mesh.has_triangles()
            and mesh.has_vertex_normals()
            and cloud.has_normals()
            and cloud.has_colors()
        ):
            sys.exit("Open3D did not read all of our PLY files")
        return f"Open3D {self.o3d.__version__} opens our {len(mesh.triangles)} triangles and {len(cloud.points)} points."


def evo_difference_mm(build: Path, truth: Path, estimate: Path) -> float:
    from evo.core import metrics, sync
    from evo.tools import file_interface

    paths = [file_interface.read_tum_trajectory_file(path) for path in (truth, estimate)]
    pair = sync.associate_trajectories(*paths, max_diff=0.02)
    pair[1].align(pair[0])
    ours = json_of(build / "gsdf", "eval", truth, estimate)
    differences = []
    for metric, key in ((metrics.APE(), "ate_rmse"), (metrics.RPE(), "rpe_translation_rmse")):
        metric.process_data(pair)
        differences.append(abs(metric.get_statistic(metrics.StatisticsType.rmse) - ours[key]))
    return 1000 * float(max(differences))


def main() -> None:
    options = arguments(__doc__).parse_args()
    build, desk = options.build, require(tum(options.data, "fr1/desk"))
    with tempfile.TemporaryDirectory() as folder:
        out, selectors = Path(folder), devices(build)
        poses = out / "trajectory.txt"
        # Ours run first: a child's peak memory would count this process once Open3D is loaded.
        runs = {}
        for job, switches in (
            ("--no-refine", ("--no-refine",)),
            ("depth only", ("--depth-only", "--no-loops", "--no-refine")),
        ):
            for label, device in selectors.items():
                run = median_scan(build, desk, out, "--device", device, *switches)
                runs[f"{label}, {job}"] = (
                    1000 * run.seconds / run.report["frames"],
                    ate_cm(build, desk, poses),
                    run.peak_mb,
                )
        rows: list[list[Any]] = []
        for factor in (2, 1):
            peer = Peer(desk, run.report["intrinsics"], factor)
            ms = peer.slam(out / "open3d.txt")
            rows.append(
                [
                    f"Open3D, {640 // factor}x{480 // factor}",
                    ms,
                    "-",
                    "-",
                    ate_cm(build, desk, out / "open3d.txt"),
                    "-",
                ]
            )
        half, full = (row[1] for row in rows)
        rows += [
            [label, ms, half / ms, full / ms, ate, peak] for label, (ms, ate, peak) in runs.items()
        ]
        print(
            table(
                ["", "ms a frame", "times as fast as 320x240", "as 640x480", "ATE, cm", "peak MB"],
                rows,
            ),
            flush=True,
        )

        rows = []
        for voxel in (0.02, 0.01):
            finding, integrating, meshing = peer.fuse(voxel, poses)
            rows.append(
                [
                    f"Open3D, {voxel} m",
                    f"{integrating:.2f} + {finding:.2f} to find blocks",
                    1.0,
                    meshing,
                    1.0,
                ]
            )
            for label, device in selectors.items():
                flags = (
                    "--device",
                    device,
                    "--voxel",
                    voxel,
                    "--poses",
                    poses,
                    "--no-colour",
                    "--frames",
                    len(peer.times),
                )
                ours = json_of(build / "gsdf-bench", desk, *flags)["devices"][0]
                ms = ours["ms_per_frame"]["median"]
                ratios = f"{integrating / ms:.2f} ({(integrating + finding) / ms:.2f})"
                rows.append(
                    [f"{label}, {voxel} m", ms, ratios, ours["mesh_ms"], meshing / ours["mesh_ms"]]
                )
        print(
            table(
                [
                    "",
                    "fusion, ms a frame",
                    "times as fast (with finding)",
                    "meshing, ms",
                    "times as fast",
                ],
                rows,
            )
        )
        print(peer.check_files(out))
        print(
            f"gsdf eval and evo differ by {evo_difference_mm(build, desk / 'groundtruth.txt', poses):.6f} mm."
        )


if __name__ == "__main__":
    main()
