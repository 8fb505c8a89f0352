"""Camera paths, and their error against the truth."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._calls import FilePath, Handle, call, from_poses, numbers, view
from ._native import STRUCTS, as_dict, make, text


@dataclass(eq=False)
class Trajectory:
    times: NDArray[np.float64]  # N, in seconds
    poses: NDArray[np.float64]  # N x 4 x 4, camera to world

    def __len__(self) -> int:
        return len(self.times)

    @classmethod
    def load(cls, path: FilePath) -> Trajectory:
        """Reads TUM lines, 4 x 4 matrices or a .log file."""
        return cls._from_c("trajectory_load", text(path))

    def save(self, path: FilePath) -> None:
        """Writes the TUM format."""
        call("trajectory_save", self._to_c(), text(path))

    @classmethod
    def _from_c(cls, maker: str, *arguments: Any) -> Trajectory:
        handle = Handle("trajectory", maker, *arguments)
        own = STRUCTS["trajectory"].from_address(handle.pointer.value)
        rows = view(handle, own.poses, np.float64, own.count, 12)
        return cls(view(handle, own.times, np.float64, own.count), from_poses(rows))

    def _to_c(self) -> Any:
        times = numbers("times", self.times, np.float64, None)
        poses = numbers("poses", self.poses, np.float64, len(times), 4, 4)
        rows = np.hstack([poses[:, :3, :3].reshape(-1, 9), poses[:, :3, 3]])
        struct = make("trajectory", count=len(times))
        struct.times, struct.poses = times.ctypes.data, rows.ctypes.data
        struct.held = times, rows
        return struct


@dataclass(frozen=True)
class Evaluation:
    """Metres, but for the last, which is in degrees. The ATE is after rigid alignment."""

    pairs: int
    ate_rmse: float
    ate_mean: float
    ate_median: float
    ate_max: float
    rpe_translation_rmse: float
    rpe_rotation_rmse: float


def evaluate(truth: Trajectory | FilePath, estimate: Trajectory | FilePath) -> Evaluation:
    """`truth` may also be a recording that has poses of its own."""
    found = (estimate if isinstance(estimate, Trajectory) else Trajectory.load(estimate))._to_c()
    if not isinstance(truth, Trajectory):
        truth = Trajectory._from_c("trajectory_load_truth", text(truth), found)
    result = make("evaluation")
    call("trajectory_evaluate", truth._to_c(), found, result)
    return Evaluation(**as_dict(result))
