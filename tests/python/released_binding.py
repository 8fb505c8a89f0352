"""A program written against the first release's structs. It must keep working as it is."""

import ctypes as c

import numpy as np

WIDTH, HEIGHT, FOCAL = 320, 240, 260.0
GSDF_DEPTH_FLOAT = 1


class Frame(c.Structure):
    """The start of gsdf_frame. Its size tells the library that the rest is left at the defaults."""

    _fields_ = [
        ("size", c.c_size_t),
        ("time", c.c_double),
        ("depth", c.c_void_p),
        ("depth_format", c.c_int),
        ("width", c.c_int),
        ("height", c.c_int),
        ("depth_stride", c.c_size_t),
        ("depth_scale", c.c_double),
        ("intrinsics", c.c_double * 4),
    ]


class Result(c.Structure):
    _fields_ = [
        ("size", c.c_size_t),
        ("time", c.c_double),
        ("rotation", c.c_double * 9),
        ("translation", c.c_double * 3),
    ]


gsdf = c.CDLL("libgsdf.so.2")
error = c.create_string_buffer(2048)


def check(status: int) -> None:
    if status != 0:
        raise RuntimeError(error.value.decode(errors="replace"))


engine, mesh, result = c.c_void_p(), c.c_void_p(), Result(c.sizeof(Result))
check(gsdf.gsdf_engine_create(None, c.byref(engine), error))
v, u = np.mgrid[:HEIGHT, :WIDTH]
x, y = (u - WIDTH / 2) / FOCAL, (v - HEIGHT / 2) / FOCAL
for i in range(20):
    # The nearest of a wall ahead, a wall to the right and the floor, in metres.
    walls = np.minimum((0.7 - 0.01 * i) / np.maximum(x, 1e-6), 0.5 / np.maximum(y, 1e-6))
    depth = np.minimum(walls, 2.0).astype(np.float32)
    frame = Frame(c.sizeof(Frame), i / 30, depth.ctypes.data, GSDF_DEPTH_FLOAT, WIDTH, HEIGHT)
    frame.intrinsics[:] = FOCAL, FOCAL, WIDTH / 2, HEIGHT / 2
    check(gsdf.gsdf_engine_push(engine, c.byref(frame), c.byref(result), error))

check(gsdf.gsdf_engine_extract(engine, None, c.byref(mesh), error))
check(gsdf.gsdf_surface_save(mesh, b"mesh.ply", error))
print(f"the camera moved {result.translation[0]:.3f} m to the right; wrote mesh.ply")
gsdf.gsdf_surface_destroy(mesh)
gsdf.gsdf_engine_destroy(engine)
