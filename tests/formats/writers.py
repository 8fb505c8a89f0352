"""Writes a clip in each container, through the program or library that owns the format."""

import json
import os
import struct
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path

import cv2
import liblzfse
import numpy as np
import pytest
from conftest import BUILD
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

FLIP = np.diag([1.0, -1, -1, 1])


def rvl(depth):
    nibbles, values, last, at = [], depth.ravel().tolist(), 0, 0

    def put(value):
        while True:
            nibbles.append(value & 7 | 8 * (value > 7))
            if not (value := value >> 3):
                return

    while at < len(values):
        start = at
        while at < len(values) and not values[at]:
            at += 1
        put(at - start)
        start = at
        while at < len(values) and values[at]:
            at += 1
        put(at - start)
        for value in values[start:at]:
            put(2 * (value - last) if value >= last else 2 * (last - value) - 1)
            last = value
    words = np.pad(nibbles, (0, -len(nibbles) % 8)).reshape(-1, 8) @ (16 ** np.arange(8))[::-1]
    return struct.pack("<II", *depth.shape[::-1]) + words.astype("<u4").tobytes()


class RosBag:
    """A bag of any storage, with the messages that a camera driver publishes."""

    def __init__(self, path, storage, packing=None):
        self.old = storage == "ros1"
        self.store = get_typestore(Stores.ROS1_NOETIC if self.old else Stores.ROS2_HUMBLE)
        if self.old:
            definition = "geometry_msgs/TransformStamped[] transforms"
            self.store.register(get_types_from_msg(definition, "tf2_msgs/msg/TFMessage"))
            self.writer = rosbag1.Writer(path)
            self.writer.chunk_threshold = 200000
            if packing:
                self.writer.set_compression(rosbag1.Writer.CompressionFormat[packing])
        else:
            plugin = rosbag2.StoragePlugin[storage]
            self.writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
            if packing:
                mode = rosbag2.CompressionMode[packing]
                self.writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        self.writer.open()
        self.connections = {}

    def make(self, kind, *fields):
        return self.store.types[kind.replace("/", "/msg/")](*fields)

    def header(self, time, frame):
        stamp = self.make("builtin_interfaces/Time", int(time), round(time % 1 * 1e9))
        return self.make("std_msgs/Header", *[0] * self.old, stamp, frame)

    def put(self, topic, time, kind, *fields):
        message = self.make(kind, *fields)
        name = message.__msgtype__
        if topic not in self.connections:
            self.connections[topic] = self.writer.add_connection(topic, name, typestore=self.store)
        pack = self.store.serialize_ros1 if self.old else self.store.serialize_cdr
        self.writer.write(self.connections[topic], int(time * 1e9) + 5000000, pack(message, name))

    def image(self, topic, time, frame, encoding, pixels, stamp=None):
        header = self.header(time if stamp is None else stamp, frame)
        if isinstance(pixels, bytes):
            data = np.frombuffer(pixels, np.uint8)
            return self.put(topic, time, "sensor_msgs/CompressedImage", header, encoding, data)
        data = np.frombuffer(pixels.tobytes(), np.uint8)
        shape = (
            *pixels.shape[:2],
            encoding,
            pixels.dtype.byteorder == ">",
            len(data) // len(pixels),
        )
        self.put(topic, time, "sensor_msgs/Image", header, *shape, data)

    def info(self, topic, time, frame, clip, r=None, binning=(0, 0)):
        k, r = clip.k_matrix, np.eye(3) if r is None else r
        shape = (*clip.size[::-1], "plumb_bob", np.zeros(5), k.ravel(), r.ravel())
        rest = (np.c_[k, [0, 0, 0]].ravel(), *binning)
        window = self.make("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
        self.put(
            topic, time, "sensor_msgs/CameraInfo", self.header(time, frame), *shape, *rest, window
        )

    def tf(self, topic, time, parent, child, row):
        parts = (
            self.make("geometry_msgs/Vector3", *row[:3]),
            self.make("geometry_msgs/Quaternion", *row[3:]),
        )
        transform = self.make("geometry_msgs/Transform", *parts)
        stamped = self.make(
            "geometry_msgs/TransformStamped", self.header(time, parent), child, transform
        )
        self.put(topic, time, "tf2_msgs/TFMessage", [stamped])

    def pose(self, topic, time, row, child=""):
        """Odometry if it names its child."""
        parts = (
            self.make("geometry_msgs/Point", *row[:3]),
            self.make("geometry_msgs/Quaternion", *row[3:]),
        )
        header, pose = self.header(time, "odom"), self.make("geometry_msgs/Pose", *parts)
        if not child:
            return self.put(topic, time, "geometry_msgs/PoseStamped", header, pose)
        rest = self.make("geometry_msgs/Twist", *[self.make("geometry_msgs/Vector3", 0, 0, 0)] * 2)
        pose = self.make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36))
        rest = self.make("geometry_msgs/TwistWithCovariance", rest, np.zeros(36))
        self.put(topic, time, "nav_msgs/Odometry", header, child, pose, rest)

    def imu(self, topic, time, frame, reading):
        none, zero = np.zeros(9), self.make("geometry_msgs/Vector3", 0, 0, 0)
        fields = (self.make("geometry_msgs/Quaternion", 0, 0, 0, 1), none, zero, none)
        reading = self.make("geometry_msgs/Vector3", *reading)
        self.put(topic, time, "sensor_msgs/Imu", self.header(time, frame), *fields, reading, none)


def depth_message(style, depth):
    """The topic's ending, the encoding and the pixels."""
    if style == "inverse":
        inverse = np.where(depth > 0, 30000 / np.maximum(depth / 1000, 1e-3) + 7.5, 0)
        png = cv2.imencode(".png", inverse.astype(np.uint16))[1].tobytes()
        return "/compressedDepth", "32FC1; compressedDepth", struct.pack("<iff", 0, 30000, 7) + png
    if style in ("png", "rvl"):
        payload = rvl(depth) if style == "rvl" else cv2.imencode(".png", depth)[1].tobytes()
        return "/compressedDepth", f"16UC1; compressedDepth {style}", bytes(12) + payload
    if style == "float":
        return "", "32FC1", np.where(depth > 0, depth / 1000, np.nan).astype(np.float32)
    return "", "16UC1", depth.astype(">u2" if style == "big" else "<u2")


def write_ros(path, clip, storage, packing=None, depth="raw", colour="rgb8", cameras=("/camera",)):
    bag = RosBag(path, storage, packing)
    for child, x in (("depth", 0.0), ("colour", 0.0)):
        bag.tf("/tf_static", clip.times[0], "body", child, [x, 0, 0, 0, 0, 0, 1])
    for i, time in enumerate(clip.times):
        bag.tf("/tf", time, "odom", "body", clip.poses[i])
        bag.imu("/imu", time, "body", 9.8 * clip.matrices[i][2, :3])
        rgb = clip.colour[i]
        pixels = {"rgb8": rgb, "bgr8": rgb[..., ::-1], "jpeg": clip.jpeg(i)}[colour]
        for camera in cameras:
            ending, *image = depth_message(depth, clip.depth[i])
            bag.image(f"{camera}/depth/image_raw{ending}", time, "depth", *image)
            ending = "/compressed" * (colour == "jpeg")
            bag.image(f"{camera}/color/image_raw{ending}", time, "colour", colour, pixels)
            bag.image(f"{camera}/ir/image_raw", time, "depth", "mono16", clip.depth[0][:9, :9])
            bag.info(f"{camera}/depth/camera_info", time, "depth", clip)
            bag.info(f"{camera}/color/camera_info", time, "colour", clip)
    bag.writer.close()
    return path


def record_realsense(folder, clip, name, *oddities):
    pytest.importorskip("pyrealsense2")
    np.savez(folder / "clip.npz", depth=clip.depth, colour=clip.colour, times=clip.times, k=clip.k)
    older = {"PYTHONPATH": str(BUILD / "realsense-bag")} if name.endswith("bag") else {}
    command = [sys.executable, Path(__file__).with_name("record_realsense.py"), "clip.npz", name]
    subprocess.run([*command, *oddities], cwd=folder, env={**os.environ, **older}, check=True)
    return folder / name


def write_mkv(path, clip, colour="mjpeg", wide=False):
    """As k4arecorder lays it out: the wide depth modes have no crop. With `wide`, colour was
    calibrated on the middle 16:9 of its sensor."""
    (fx, fy, cx, cy), (width, height) = clip.k, clip.size
    shares = [(cx + 0.5) / width, (cy + 0.5) / height, fx / width, fy / height]
    lens = {
        "ModelType": "CALIBRATION_LensDistortionModelBrownConrady",
        "ModelParameters": shares + [0] * 10,
    }
    mount = {"Rotation": np.eye(3).ravel().tolist(), "Translation": [0, 0, 0]}
    cameras = [
        {"Location": f"CALIBRATION_CameraLocation{n}", "Intrinsics": lens, "Rt": mount}
        for n in ("D0", "PV0")
    ]
    if wide:
        rows = 0.75 * height
        shares = [shares[0], (cy + 0.5 - height / 8) / rows, shares[2], fy / rows]
        own = {**lens, "ModelParameters": shares + [0] * 10}
        cameras[1] |= {"SensorWidth": 4096, "SensorHeight": 2304, "Intrinsics": own}
    parts = [path.with_name(name) for name in ("colour.raw", "depth.raw", "calibration.json")]
    parts[0].write_bytes(np.array(clip.colour).tobytes())
    parts[1].write_bytes(np.array(clip.depth).astype(">u2").tobytes())
    parts[2].write_text(json.dumps({"CalibrationInformation": {"Cameras": cameras}}))
    raw = f"-f rawvideo -s {width}x{height} -r 30 -pix_fmt"
    codec = (
        "mjpeg -q:v:0 1 -pix_fmt:v:0 yuvj444p"
        if colour == "mjpeg"
        else f"rawvideo -pix_fmt:v:0 {colour}"
    )
    command = f"""ffmpeg -v error {raw} rgb24 -i colour.raw {raw} gray16be -i depth.raw -map 0 -map 1
        -c:v:0 {codec} -c:v:1 rawvideo -tag:v:1 b16g -allow_raw_vfw 1 -metadata:s:0 title=COLOR
        -metadata:s:1 title=DEPTH -attach calibration.json -metadata:s:2 mimetype=application/octet-stream"""
    subprocess.run([*command.split(), path.name], cwd=path.parent, check=True)
    return path


def write_sens(path, clip):
    k = np.eye(4, dtype="<f4")
    k[:3, :3] = clip.k_matrix
    matrices = np.array([k, np.eye(4), k, np.eye(4)], "<f4").tobytes()
    sizes = struct.pack("<ii4IfQ", 2, 1, *clip.size, *clip.size, 1000, len(clip.times))
    with path.open("wb") as file:
        file.write(struct.pack("<IQ", 4, 4) + b"test" + matrices + sizes)
        for i, pose in enumerate(clip.matrices):
            colour, depth = clip.jpeg(i), zlib.compress(clip.depth[i].tobytes())
            file.write(
                pose.astype("<f4").tobytes() + struct.pack("<4Q", 0, 0, len(colour), len(depth))
            )
            file.write(colour + depth)
    return path


def record3d_metadata(clip):
    # Turning half about x: (x, y, z, w) times i.
    poses = [[w, z, -y, -x, *row[:3]] for row in clip.poses for x, y, z, w in [row[3:]]]
    sizes = dict(zip(("w", "h", "dw", "dh"), clip.size * 2, strict=True))
    times = (clip.times - clip.times[0]).tolist()
    return json.dumps(
        {**sizes, "K": clip.k_matrix.T.ravel().tolist(), "poses": poses, "frameTimestamps": times}
    )


def write_r3d(path, clip):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("metadata", record3d_metadata(clip))
        for i, depth in enumerate(clip.depth):
            metres = (np.where(depth > 0, depth, 777) / 1000).astype("<f4")
            archive.writestr(f"rgbd/{i}.depth", liblzfse.compress(metres.tobytes()))
            archive.writestr(
                f"rgbd/{i}.conf", liblzfse.compress((1 + (depth > 0)).astype("u1").tobytes())
            )
            archive.writestr(f"rgbd/{i}.jpg", clip.jpeg(i))
    return path


def write_stray(folder, clip):
    clip.write(folder, "depth/{i:06d}.png", "frames/{i}.png", None)
    (folder / "confidence").mkdir()
    for i, depth in enumerate(clip.depth):
        cv2.imwrite(str(folder / f"confidence/{i:06d}.png"), np.full(depth.shape, 2, np.uint8))
    np.savetxt(folder / "camera_matrix.csv", clip.k_matrix, delimiter=", ")
    rows = np.c_[clip.times - 1.6e9, np.arange(len(clip.times)), clip.poses]
    np.savetxt(
        folder / "odometry.csv",
        rows,
        "%.9f",
        ", ",
        header="timestamp, frame, x, y, z, qx, qy, qz, qw",
        comments="",
    )
    command = "ffmpeg -v error -i frames/%d.png -c:v libx265 -x265-params log-level=error:keyint=5 -crf 4 -pix_fmt yuv420p rgb.mp4"
    subprocess.run(command.split(), cwd=folder, check=True)
    subprocess.run(["rm", "-r", folder / "frames"], check=True)
    return folder
