"""Meshes and point clouds."""

from __future__ import annotations

import ctypes as c
import html
import importlib
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._calls import FilePath, Handle, call, numbers, view
from ._native import STRUCTS, choice, make, text

UP_AXES = "auto y z none"


def optional(package: str, purpose: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise ImportError(f"{purpose} needs {package}; pip install {package}") from error


@dataclass(eq=False, repr=False)
class Surface:
    """A mesh, or a cloud if it has no faces, in the world frame. It outlives its engine."""

    vertices: NDArray[Any]  # N x 3 metres; float32, or float64 far from the origin
    faces: NDArray[np.uint32]  # M x 3, anticlockwise from outside
    normals: NDArray[np.float32]
    colours: NDArray[np.uint8] | None = None  # N x 3
    uvs: NDArray[np.float32] | None = None  # N x 2, from the texture's top left corner
    texture: NDArray[np.uint8] | None = None
    up: NDArray[np.float64] = field(default_factory=lambda: np.array([0.0, 0, 1]))
    filled: float = 0.0  # the share of a solid's surface that was not seen

    def __repr__(self) -> str:
        return f"<gsdf.Surface: {len(self.vertices)} vertices, {len(self.faces)} faces>"

    @classmethod
    def _from_c(cls, handle: Handle) -> Surface:
        model = STRUCTS["model"].from_address(handle.pointer.value)
        own = STRUCTS["surface"].from_address(model.surface)
        image = STRUCTS["image"].from_address(model.texture) if model.texture else None
        count = own.vertex_count
        vertices = view(handle, own.positions, np.float32, count, 3)
        return cls(
            vertices + np.array(own.origin) if any(own.origin) else vertices,
            view(handle, own.triangles, np.uint32, own.triangle_count, 3),
            view(handle, own.normals, np.float32, count, 3),
            view(handle, own.colours, np.uint8, count, 3) if own.colours else None,
            view(handle, model.uvs, np.float32, count, 2) if image else None,
            view(handle, image.rgb, np.uint8, image.height, image.width, 3) if image else None,
            np.array(model.up),
        )

    def save(self, path: FilePath, *, up: str = "auto", units: str = "m") -> None:
        """The extension chooses GLB, glTF, OBJ, STL, PLY or the viewer's page."""
        vertices = numbers("vertices", self.vertices, np.float64, None, 3)
        count = len(vertices)
        origin = vertices[0].round() if count and np.abs(vertices[0]).max() > 1000 else np.zeros(3)
        arrays = {
            "positions": np.ascontiguousarray(vertices - origin, np.float32),
            "normals": numbers("normals", self.normals, np.float32, count, 3),
            "triangles": numbers("faces", self.faces, np.uint32, None, 3),
        }
        if self.colours is not None:
            arrays["colours"] = numbers("colours", self.colours, np.uint8, count, 3)
        addresses = {name: array.ctypes.data for name, array in arrays.items() if array.size}
        surface = make(
            "surface",
            origin=tuple(origin),
            vertex_count=count,
            triangle_count=len(arrays["triangles"]),
            **addresses,
        )
        model = make(
            "model", surface=c.addressof(surface), up=tuple(numbers("up", self.up, np.float64, 3))
        )
        if self.texture is not None and self.uvs is not None:
            uvs = numbers("uvs", self.uvs, np.float32, count, 2)
            rgb = numbers("texture", self.texture, np.uint8, None, None, 3)
            image = make("image", width=rgb.shape[1], height=rgb.shape[0], rgb=rgb.ctypes.data)
            model.uvs, model.texture = uvs.ctypes.data, c.addressof(image)
        options = make(
            "model_options", up=choice("up", up, UP_AXES), units=choice("units", units, "m mm")
        )
        call("model_save", model, text(path), options)

    def to_trimesh(self) -> Any:
        trimesh = optional("trimesh", "to_trimesh")
        if not len(self.faces):
            return trimesh.PointCloud(self.vertices, self.colours)
        mesh = trimesh.Trimesh(
            self.vertices,
            self.faces,
            vertex_normals=self.normals,
            vertex_colors=self.colours,
            process=False,
        )
        if self.texture is not None and self.uvs is not None:
            image = importlib.import_module("PIL.Image").fromarray(self.texture)
            mesh.visual = trimesh.visual.TextureVisuals(self.uvs * (1, -1) + (0, 1), image=image)
        return mesh

    def to_open3d(self) -> Any:
        """A TriangleMesh or a PointCloud, with vertex colours."""
        open3d = optional("open3d", "to_open3d")

        def vectors(array: NDArray[Any]) -> Any:
            return open3d.utility.Vector3dVector(array.astype(np.float64))

        if len(self.faces):
            faces = open3d.utility.Vector3iVector(self.faces.astype(np.int32))
            made, prefix = open3d.geometry.TriangleMesh(vectors(self.vertices), faces), "vertex_"
        else:
            made, prefix = open3d.geometry.PointCloud(vectors(self.vertices)), ""
        setattr(made, prefix + "normals", vectors(self.normals))
        if self.colours is not None:
            setattr(made, prefix + "colors", vectors(self.colours / 255))
        return made

    def _repr_html_(self) -> str:
        with tempfile.TemporaryDirectory() as folder:
            self.save(page := Path(folder, "model.html"))
            source = html.escape(page.read_text(encoding="utf-8"))
        return f'<iframe srcdoc="{source}" sandbox="allow-scripts" style="width:100%;height:520px;border:0"></iframe>'
