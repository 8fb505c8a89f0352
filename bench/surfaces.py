"""The accuracy and completeness of gsdf's mesh and of Open3D's, on the synthetic room at its true poses.

The truth is the noise-free depth of every tenth frame, which lies exactly on the seen surface.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import open3d as o3d
from common import arguments, output_of, rows_of, table
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

VOXEL, TRUNCATION, MAX_DEPTH, SCALE, REACHED = 0.02, 5.0, 3.5, 5000.0, 0.01
K = o3d.core.Tensor([[525, 0, 319.5], [0, 525, 239.5], [0, 0, 1]], o3d.core.float64)


def views(folder: Path) -> list[tuple[Any, Any]]:
    """Each depth image, with its world-to-camera matrix."""
    found = []
    for (_, name), row in zip(
        rows_of(folder / "depth.txt"), np.loadtxt(folder / "groundtruth.txt"), strict=True
    ):
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = Rotation.from_quat(row[4:]).as_matrix(), row[1:4]
        found.append(
            (o3d.t.io.read_image(str(folder / name)), o3d.core.Tensor(np.linalg.inv(pose)))
        )
    return found


def peer_mesh(folder: Path, least_weight: float) -> Any:
    grid = o3d.t.geometry.VoxelBlockGrid(
        ("tsdf", "weight"), (o3d.core.float32,) * 2, (1, 1), VOXEL, 8, 40000
    )
    for depth, pose in views(folder):
        shared = (depth, K, pose, SCALE, MAX_DEPTH, TRUNCATION)
        grid.integrate(grid.compute_unique_block_coordinates(*shared), *shared)
    return grid.extract_triangle_mesh(weight_threshold=least_weight)


def measure(mesh: Any, points: Any, normals: Any, tree: Any) -> list[float]:
    vertices = mesh.vertex.positions.numpy()
    gap, nearest = tree.query(vertices)
    errors = np.where(
        gap < VOXEL, np.abs(((vertices - points[nearest]) * normals[nearest]).sum(1)), gap
    )
    scene = o3d.t.geometry.RaycastingScene()
    scene.add_triangles(mesh)
    reached = scene.compute_distance(o3d.core.Tensor(points.astype(np.float32))).numpy() < REACHED
    return [
        1000 * float(errors.mean()),
        1000 * float(np.median(errors)),
        100 * float(reached.mean()),
    ]


def main() -> None:
    gsdf = arguments(__doc__).parse_args().build / "gsdf"
    with tempfile.TemporaryDirectory() as folder:
        noisy, exact, out = (Path(folder, name) for name in ("noisy", "exact", "out"))
        output_of(gsdf, "synth", "room", "-o", noisy)
        output_of(gsdf, "synth", "room", "-o", exact, "--noise", 0)
        truth = o3d.geometry.PointCloud()
        for depth, pose in views(exact)[::10]:
            truth += o3d.t.geometry.PointCloud.create_from_depth_image(
                depth, K, pose, SCALE, MAX_DEPTH
            ).to_legacy()
        truth = truth.voxel_down_sample(0.005)
        truth.estimate_normals(o3d.geometry.KDTreeSearchParamKNN(8))
        meshes = {
            "Open3D": peer_mesh(noisy, 0.5),
            "Open3D, at its default least weight": peer_mesh(noisy, 3),
        }
        for name, flags in (("gsdf", ()), ("gsdf --keep-debris", ("--keep-debris",))):
            output_of(gsdf, "scan", noisy, "-o", out, "--poses", "dataset", "--quiet", *flags)
            meshes[name] = o3d.t.geometry.TriangleMesh.from_legacy(
                o3d.io.read_triangle_mesh(str(out / "mesh.ply"))
            )
    points, normals = np.asarray(truth.points), np.asarray(truth.normals)
    tree = KDTree(points)
    rows = [[name, *measure(mesh, points, normals, tree)] for name, mesh in meshes.items()]
    print(table(["", "mean error, mm", "median", "complete within 1 cm, %"], rows))


if __name__ == "__main__":
    main()
