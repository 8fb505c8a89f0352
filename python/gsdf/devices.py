"""The compute devices."""

import ctypes as c
from dataclasses import dataclass, field
from typing import Any

from ._calls import Handle, call
from ._native import as_dict, library


@dataclass(frozen=True)
class Device:
    """Its index, or part of its name, selects it."""

    index: int = field(compare=False)
    type: str
    name: str
    vendor: str
    platform: str
    driver: str
    memory: int  # bytes
    compute_units: int

    def test(self) -> None:
        """Runs every kernel on a scene whose answers are known, or raises DeviceError."""
        call("device_test", b"native" if self.type == "native" else b"%d" % self.index)

    @classmethod
    def _from_c(cls, info: Any) -> "Device":
        members = as_dict(info.contents)
        members["type"] = members.pop("type_name")
        return cls(**members)


def devices() -> list[Device]:
    """The usable OpenCL devices, then the native back end, which is always there."""
    with Handle("devices", "devices_create", c.c_void_p()) as listing:
        count = library.gsdf_devices_count(listing)
        return [Device._from_c(library.gsdf_devices_get(listing, i)) for i in range(count)]
