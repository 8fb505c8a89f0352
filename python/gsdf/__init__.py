"""Turns RGB-D recordings into trajectories, meshes and textured models. See docs/python.md."""

from ._calls import DeviceError, Error, GsdfWarning, InputError, OutOfMemory, OutputError
from ._native import library as _library
from .answers import Field, FrameResult, Occupancy, Picture, Query, Visit
from .camera import Camera, Stream
from .devices import Device, devices
from .engine import Engine, load, scan
from .frame import Frame
from .recording import Recording
from .sensors import realsense
from .surface import Surface
from .trajectory import Evaluation, Trajectory, evaluate

__version__: str = _library.gsdf_version().decode()
__all__ = [
    "Camera",
    "Device",
    "DeviceError",
    "Engine",
    "Error",
    "Evaluation",
    "Field",
    "Frame",
    "FrameResult",
    "GsdfWarning",
    "InputError",
    "OutOfMemory",
    "OutputError",
    "Occupancy",
    "Picture",
    "Query",
    "Recording",
    "Stream",
    "Surface",
    "Trajectory",
    "Visit",
    "devices",
    "evaluate",
    "load",
    "realsense",
    "scan",
]
