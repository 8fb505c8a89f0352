"""record_realsense.py CLIP.npz FILE [yuyv] [gravity] [two-clocks]: records a clip through
librealsense's software device."""

import sys
import time

import cv2
import numpy as np
import pyrealsense2 as rs

clip, oddities = dict(np.load(sys.argv[1])), sys.argv[3:]
if yuyv := "yuyv" in oddities:
    clip["colour"] = [cv2.cvtColor(rgb, cv2.COLOR_RGB2YUV_YUY2) for rgb in clip["colour"]]
intrinsics = rs.intrinsics()
intrinsics.height, intrinsics.width = clip["depth"].shape[1:]
intrinsics.fx, intrinsics.fy, intrinsics.ppx, intrinsics.ppy = clip["k"]
intrinsics.model = rs.distortion.brown_conrady
device = rs.software_device()
streams = []
for name, kind, form, size in (
    ("depth", rs.stream.depth, rs.format.z16, 2),
    ("colour", rs.stream.color, rs.format.yuyv if yuyv else rs.format.rgb8, 3 - yuyv),
):
    sensor, stream = device.add_sensor(name), rs.video_stream()
    stream.type, stream.fmt, stream.bpp, stream.uid, stream.fps = kind, form, size, len(streams), 30
    stream.width, stream.height, stream.intrinsics = intrinsics.width, intrinsics.height, intrinsics
    streams.append((sensor, sensor.add_video_stream(stream), clip[name], size))
streams[0][0].add_read_only_option(rs.option.depth_units, 0.001)
same = rs.extrinsics()
same.rotation, same.translation = [1, 0, 0, 0, 1, 0, 0, 0, 1], [0, 0, 0]
streams[0][1].register_extrinsics_to(streams[1][1], same)
motion = []
if "gravity" in oddities:
    sensor, stream = device.add_sensor("motion"), rs.motion_stream()
    stream.type, stream.fmt, stream.uid, stream.fps = (
        rs.stream.accel,
        rs.format.motion_xyz32f,
        2,
        30,
    )
    motion.append((sensor, sensor.add_motion_stream(stream)))
recorder = rs.recorder(sys.argv[2], device)
for sensor, profile, *_ in streams + motion:
    sensor.open(profile)
    sensor.start(lambda frame: None)
for index, stamp in enumerate(clip["times"]):
    for sensor, profile, images, size in streams:
        has_own_clock = "two-clocks" in oddities and images is clip["colour"]
        if has_own_clock and index == 0:
            continue
        frame = rs.software_video_frame()
        frame.pixels, frame.bpp, frame.stride = images[index], size, size * intrinsics.width
        frame.timestamp, frame.domain = (
            1000 * (stamp - 1e9 * has_own_clock),
            rs.timestamp_domain.hardware_clock,
        )
        frame.frame_number, frame.depth_units = index, 0.001
        frame.profile = profile.as_video_stream_profile()
        sensor.on_video_frame(frame)
    for sensor, profile in motion:
        sample, reading = rs.software_motion_frame(), rs.vector()
        reading.x, reading.y, reading.z = 9.8, 0, 0
        sample.data, sample.profile = reading, profile.as_motion_stream_profile()
        sample.timestamp, sample.frame_number = 1000 * stamp, index
        sensor.on_motion_frame(sample)
    time.sleep(1 / 30)
time.sleep(0.3)
for sensor, *_ in streams + motion:
    sensor.stop()
    sensor.close()
del recorder
