"""record_realsense.py CLIP.npz FILE: records a clip through librealsense's software device."""

import sys
import time

import numpy as np
import pyrealsense2 as rs

clip = np.load(sys.argv[1])
intrinsics = rs.intrinsics()
intrinsics.height, intrinsics.width = clip["depth"].shape[1:]
intrinsics.fx, intrinsics.fy, intrinsics.ppx, intrinsics.ppy = clip["k"]
intrinsics.model = rs.distortion.brown_conrady
device = rs.software_device()
streams = []
for name, kind, form, size in (
    ("depth", rs.stream.depth, rs.format.z16, 2),
    ("colour", rs.stream.color, rs.format.rgb8, 3),
):
    sensor, stream = device.add_sensor(name), rs.video_stream()
    stream.type, stream.fmt, stream.bpp, stream.uid, stream.fps = kind, form, size, len(streams), 30
    stream.width, stream.height, stream.intrinsics = intrinsics.width, intrinsics.height, intrinsics
    streams.append((sensor, sensor.add_video_stream(stream), clip[name], size))
streams[0][0].add_read_only_option(rs.option.depth_units, 0.001)
same = rs.extrinsics()
same.rotation, same.translation = [1, 0, 0, 0, 1, 0, 0, 0, 1], [0, 0, 0]
streams[0][1].register_extrinsics_to(streams[1][1], same)
recorder = rs.recorder(sys.argv[2], device)
for sensor, profile, *_ in streams:
    sensor.open(profile)
    sensor.start(lambda frame: None)
for index, stamp in enumerate(clip["times"]):
    for sensor, profile, images, size in streams:
        frame = rs.software_video_frame()
        frame.pixels, frame.bpp, frame.stride = images[index], size, size * intrinsics.width
        frame.timestamp, frame.domain = 1000 * stamp, rs.timestamp_domain.hardware_clock
        frame.frame_number, frame.depth_units = index, 0.001
        frame.profile = profile.as_video_stream_profile()
        sensor.on_video_frame(frame)
    time.sleep(0.02)
time.sleep(0.3)
for sensor, *_ in streams:
    sensor.stop()
    sensor.close()
del recorder
