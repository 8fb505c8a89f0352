"""The C library, and its structs as include/gsdf declares them."""

from __future__ import annotations

import ctypes as c
import os
from pathlib import Path
from typing import Any

# A checkout has no library of its own, and uses the build's.
FOLDER = Path(__file__).parent / "lib"
if not FOLDER.is_dir():
    FOLDER = Path(os.environ.get("GSDF_BUILD", Path(__file__).parents[2] / "build"))
library = c.CDLL(str(FOLDER.resolve() / "libgsdf.so.2"))

STRUCTS: dict[str, Any] = {}
_TYPES: dict[str, Any] = {
    "int": c.c_int,
    "double": c.c_double,
    "size_t": c.c_size_t,
    "uint64": c.c_uint64,
    "float": c.c_float,
    "char": c.c_char,
    "text": c.c_char_p,
    "pointer": c.c_void_p,
}


def _declare(name: str, members: str) -> None:
    """`members` reads "type a b[3]; type c"."""
    fields = []
    for kind, *names in map(str.split, members.split(";")):
        for member, _, count in (word.rstrip("]").partition("[") for word in names):
            fields.append((member, _TYPES[kind] * int(count) if count else _TYPES[kind]))
    STRUCTS[name] = _TYPES[name] = type(name, (c.Structure,), {"_fields_": fields})


_declare("pose", "double rotation[9] translation[3]")
_declare("intrinsics", "double fx fy cx cy")
_declare("callbacks", "pointer progress warn cancel user")
_declare("lens", "int model; double k[6] p[2]")
_declare("stream", "int width height; intrinsics intrinsics; lens lens; double readout_time")
_declare(
    "camera",
    """size_t size; stream depth colour; pose colour_from_depth; double latency depth_scale;
    int known learnt from_scan; float depth_bias[81] vignette""",
)
_declare(
    "device_info",
    """int index type; char type_name[24] name[128] vendor[128] platform[128] driver[128];
    uint64 memory; int compute_units""",
)
_declare(
    "engine_options",
    """size_t size; text device; callbacks callbacks; uint64 max_memory;
    double voxel_size truncation min_depth max_depth;
    int preset tracker depth_only keyframe_interval no_calibrate no_loops; double box[6];
    int is_static is_object open_settings""",
)
_declare(
    "frame",
    """size_t size; double time; pointer depth; int depth_format width height; size_t depth_stride;
    double depth_scale; intrinsics intrinsics; pointer colour; int colour_width colour_height;
    size_t colour_stride; double colour_delay; intrinsics colour_intrinsics; pointer pose;
    double readout_time; pointer camera mask; double up[3]; pointer odometry""",
)
_declare("frame_result", "size_t size; double time; pose pose; int state iterations")
_declare(
    "engine_stats",
    """size_t size; int frames lost skipped weak relocalised keyframes blocks;
    double lower[3] upper[3] depth_latency; uint64 map_bytes peak_device_bytes;
    double read_seconds track_seconds fuse_seconds keyframe_seconds output_seconds calibrate_seconds
    loop_seconds; int colour_frames loops; double colour_trust;
    int moving_frames odometry_frames odometry_jumps; double odometry_noise""",
)
_declare("loop", "size_t size; int frame earlier_frame; double correction")
_declare(
    "recording_options",
    """size_t size; callbacks callbacks; text intrinsics poses; double depth_scale readout_time;
    int invert_poses first frames step; text camera depth_topic colour_topic; int pose_axes;
    text masks odometry; int depth_kind""",
)
_declare(
    "recording_info",
    """size_t size; text layout intrinsics_source pose_source;
    int frames colour_frames width height colour_width colour_height has_poses;
    intrinsics intrinsics; double depth_scale readout_time rate; text odometry_source;
    int depth_kind""",
)
_declare(
    "scan_options",
    "size_t size; text checkpoint; double checkpoint_seconds; int ignore_colour resume no_refine",
)
_declare("visit", "size_t size; int first_frame frames; pose pose")
_declare(
    "visit_options",
    "size_t size; double checkpoint_seconds; int ignore_colour resume locate_only; pointer numbers;"
    " int no_refine",
)
_declare(
    "scan_facts",
    """size_t size; pointer recordings; int count; pointer visits numbers; text dataset layout;
    double depth_scale; int dropped earlier_frames; double seconds;
    int is_partial keep_debris poses_only""",
)
_declare(
    "refine_options", "size_t size; double regulariser; int keyframes iterations coupled poses_only"
)
_declare(
    "refine_result",
    """size_t size; int keyframes points iterations rejected_steps;
    double cost_before cost_after mean_pose_shift iteration_seconds""",
)
_declare(
    "surface",
    "double origin[3]; size_t vertex_count triangle_count; pointer positions normals colours triangles",
)
_declare("extract_options", "size_t size; int cloud upsample keep_debris faces; double box[6]")
_declare(
    "render_options",
    "size_t size; pointer pose; intrinsics intrinsics; int width height view draw_path",
)
_declare("image", "int width height; pointer rgb depth")
_declare(
    "export_options",
    "size_t size; text mesh cloud preview; int upsample keep_debris; text map",
)
_declare("model", "size_t size; pointer surface uvs texture; double up[3]")
_declare(
    "model_options",
    "size_t size; pointer surface; text title; int texture_size up units solid; pointer filled",
)
_declare(
    "field_options",
    "size_t size; double voxel max_distance heights[2] step slope camera_height; pointer written user",
)
_declare(
    "occupancy",
    """size_t size; int width height; double origin[2] cell; pointer cells ground;
    pose grid_from_world; double floor camera_height; int storeys""",
)
_declare(
    "field",
    "size_t size; int shape[3]; double origin[3] voxel; pointer distances; double spread_seconds",
)
_declare("trajectory", "size_t count; pointer times poses")
_declare(
    "evaluation",
    """size_t size; int pairs;
    double ate_rmse ate_mean ate_median ate_max rpe_translation_rmse rpe_rotation_rmse""",
)

library.gsdf_version.restype = c.c_char_p
library.gsdf_devices_get.restype = library.gsdf_engine_device.restype = c.POINTER(
    STRUCTS["device_info"]
)


def make(name: str, /, **members: Any) -> Any:
    """A struct with the library's defaults, and those of the members that are not None."""
    struct = STRUCTS[name]()
    if hasattr(struct, "size"):
        struct.size = c.sizeof(struct)
    if name.endswith(("options", "camera")) and name != "export_options":
        getattr(library, f"gsdf_{name}_init")(c.byref(struct), c.c_size_t(struct.size))
    for member, value in members.items():
        if value is None:
            continue
        try:
            setattr(
                struct,
                member,
                text(value)
                if isinstance(value, (str, os.PathLike)) and _is_text(struct, member)
                else value,
            )
        except (TypeError, IndexError, RuntimeError) as error:
            raise TypeError(f"{member} cannot be {value!r}: {error}") from None
        if isinstance(value, int) and getattr(struct, member) != value:
            raise ValueError(f"{member} cannot be {value}: it is out of range")
    return struct


def _is_text(struct: Any, member: str) -> bool:
    return (member, c.c_char_p) in struct._fields_


def text(value: str | os.PathLike[str]) -> bytes:
    encoded = os.fsencode(value)
    if b"\0" in encoded:
        raise ValueError(f"{value!r} holds a null character")
    return encoded


def choice(name: str, value: str, words: str) -> int:
    """The place of `value` among the words."""
    if value not in words.split():
        raise ValueError(f"{name} must be one of {', '.join(words.split())}, not {value!r}")
    return words.split().index(value)


def as_dict(struct: Any) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, c.Structure):
            return list(as_dict(value).values())
        return (
            list(value)
            if isinstance(value, c.Array)
            else os.fsdecode(value)
            if isinstance(value, bytes)
            else value
        )

    return {name: plain(getattr(struct, name)) for name, _ in struct._fields_ if name != "size"}
