"""seeds.py FOLDER: writes a tiny recording of each kind as the fuzz targets' first inputs."""

import gzip
import io
import shutil
import struct
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

import cv2
import liblzfse
import numpy as np
import writers
from conftest import Clip
from test_containers import BAGS, ros_file

depth = (1000 + np.arange(192).reshape(12, 16) // 3).astype(np.uint16)
colour = np.dstack([depth, depth // 2, depth // 3]).astype(np.uint8)
clip = Clip(
    np.array([1, 1.1]),
    [depth] * 2,
    [colour] * 2,
    np.array([[0, 0, n, 0, 0, 0, 1.0] for n in (0, 1)]),
)
clip.size, clip.k = (16, 12), (15, 15, 7.5, 5.5)


def keep(target, data):
    folder = Path(sys.argv[1], target)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"seed-{len(data)}-{sum(data)}").write_bytes(data)


def keep_written(target, write, *arguments):
    folder = Path(tempfile.mkdtemp())
    keep(target, write(folder, *arguments).read_bytes())
    shutil.rmtree(folder)


def write_robot(folder, storage):
    """A body's axes, odometry, an IMU, rectified depth as a PNG, and colour of 16 bits."""
    bag = writers.RosBag(folder / "a.bag", storage)
    bag.tf("/tf_static", 1, "base", "camera", [0.1, 0, 0, 0, 0, 0, 1])
    png = cv2.imencode(".png", depth)[1].tobytes()
    for time, row in zip(clip.times, clip.poses, strict=True):
        bag.image("/depth/image_rect/compressed", time, "camera", "png", png)
        bag.info("/depth/camera_info", time, "camera", clip, binning=(1, 1))
        bag.image("/rgb/image", time, "camera", "rgb16", colour * np.uint16(256), time + 5000)
        bag.pose("/odom", time, row, "base")
        bag.pose("/pose", time, row)
        bag.imu("/imu", time, "base", (0, 0, 9.8))
    bag.writer.close()
    return folder / "a.bag" if storage == "ros1" else next(folder.glob("a.bag/a*"))


TARGETS = {"ros1": "bag", "MCAP": "mcap", "SQLITE3": "sqlite"}
for storage, target in TARGETS.items():
    keep_written(target, write_robot, storage)
for style in BAGS:
    if style[1] != "FILE":
        keep_written(TARGETS[style[0]], ros_file, clip, *style)
keep_written("bag", writers.record_realsense, clip, "a.bag")
keep_written("sqlite", writers.record_realsense, clip, "a.db3")
keep_written("sqlite", writers.record_realsense, clip, "a.db3", "yuyv", "gravity", "two-clocks")
np.save(matrix := io.BytesIO(), clip.k_matrix)
keep("intrinsics", matrix.getvalue())
keep(
    "intrinsics",
    b"Camera.type: PinHole\nCamera1.fx: 5\nCamera1.fy: 5\nCamera1.cx: 3\nCamera1.cy: 2\n",
)
for pixels in ("mjpeg", "nv12"):
    keep_written("matroska", lambda d, p: writers.write_mkv(d / "a.mkv", clip, p), pixels)
keep_written("sens", lambda d: writers.write_sens(d / "a.sens", clip))
keep_written("r3d", lambda d: writers.write_r3d(d / "a.r3d", clip))
for repeats in (1, 20):
    keep("lzfse", liblzfse.compress(np.tile(depth, repeats).cumsum(0, np.uint16).tobytes()))
for kind in (".bmp", ".ppm", ".jpg"):
    keep("image", cv2.imencode(kind, colour)[1].tobytes())
keep(
    "image",
    b"\x93NUMPY\1\0\x39\0{'descr': '<f4', 'fortran_order': False, 'shape': (2, 2)}" + bytes(16),
)
code = bytes(12) + writers.rvl(depth)
keep(
    "image",
    b"\2" + bytes(16) + b"\x13\0\0\0compressedDepth rvl" + len(code).to_bytes(4, "little") + code,
)
keep("image", bytes(17) + b"\2\0\0\0\2\0\0\0\4\0\0\0yuyv\0\4\0\0\0\x08\0\0\0" + bytes(8))
keep("image", cv2.imencode(".pfm", depth.astype(np.float32))[1].tobytes())
np.savez(archive := io.BytesIO(), depth=depth)
keep("image", archive.getvalue())
code = struct.pack("<IIBII", 2, 2, 0, 4, 5) + b"16UC1" + gzip.compress(bytes(8))
keep("image", b"\2" + bytes(16) + b"\4\0\0\0zstd" + len(code).to_bytes(4, "little") + code)
