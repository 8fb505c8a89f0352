"""What the tests in Python share. They cover what needs another program to write or read a file."""

import json
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("GSDF_BUILD", ROOT / "build")).resolve()
DATA = Path(os.environ.get("GSDF_DATA", ROOT.parent / "shared/data")).resolve()
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="set GSDF_DATA to the real recordings")


def gsdf(*words, status=0, **environment):
    """Runs the command on the native back end, since these tests are about files."""
    done = subprocess.run(
        [BUILD / "gsdf", *map(str, words)],
        capture_output=True,
        text=True,
        env={**os.environ, "GSDF_DEVICE": "native", **environment},
    )
    assert done.returncode == status, done.stderr
    return done


@dataclass
class Result:
    report: dict
    camera: dict
    poses: np.ndarray
    warnings: str
    folder: Path


def scan(recording, out, *flags):
    done = gsdf("scan", recording, "-o", out, "--voxel", 0.04, "--quiet", *flags)
    report, camera = (json.loads((out / f"{n}.json").read_text()) for n in ("report", "camera"))
    return Result(report, camera, np.loadtxt(out / "trajectory.txt", ndmin=2), done.stderr, out)


def matrix_of(row):
    """A 4x4 pose from tx ty tz qx qy qz qw."""
    size = np.linalg.norm(row[3:6])
    matrix = np.eye(4)
    matrix[:3, :3] = cv2.Rodrigues(row[3:6] * 2 * np.arctan2(size, row[6]) / max(size, 1e-12))[0]
    matrix[:3, 3] = row[:3]
    return matrix


@dataclass
class Clip:
    """A moving synthetic sequence: depth in millimetres, colour as r, g, b."""

    times: np.ndarray
    depth: list
    colour: list
    poses: np.ndarray  # rows of tx ty tz qx qy qz qw
    k = (131.25, 131.25, 79.5, 59.5)
    size = (160, 120)
    plain: Result = None

    @property
    def matrices(self):
        return [matrix_of(row) for row in self.poses]

    @property
    def k_matrix(self):
        return np.array([[self.k[0], 0, self.k[2]], [0, self.k[1], self.k[3]], [0, 0, 1]])

    def jpeg(self, index):
        options = [cv2.IMWRITE_JPEG_QUALITY, 98]
        return cv2.imencode(".jpg", self.colour[index][..., ::-1], options)[1].tobytes()

    def write(self, folder, depth="depth/{i}.png", colour="rgb/{i}.png", k="intrinsics.txt"):
        for i, time in enumerate(self.times):
            stamps = {"i": i, "s": time, "ms": round(time * 1e3), "us": round(time * 1e6)}
            for name, image in ((depth, self.depth[i]), (colour, self.colour[i][..., ::-1])):
                if name:
                    path = folder / name.format(**stamps, ns=1000 * stamps["us"])
                    path.parent.mkdir(parents=True, exist_ok=True)
                    assert cv2.imwrite(str(path), image)
        if k:
            np.savetxt(folder / k, self.k_matrix)
        return folder

    def check(self, recording, out, *flags, poses=False, colour=True, odometry=False):
        """The scan is that of the same frames from a plain folder, within a millimetre."""
        result = scan(recording, out, *flags)
        assert (result.report["odometry"] != "none") == odometry
        if odometry:
            assert result.warnings == "" and 0 < result.report["odometry_noise"] < 0.05
            result = scan(recording, out, *flags, "--odometry", "none")
        assert result.warnings == ""
        assert result.report["colour_frames"] == colour * len(self.times)
        assert np.abs(result.poses[:, 1:4] - self.plain.poses[:, 1:4]).max() < 1e-3
        if colour:
            ours, theirs = (cv2.imread(str(r.folder / "preview.png")) for r in (result, self.plain))
            assert np.abs(ours.mean((0, 1)) - theirs.mean((0, 1))).max() < 3
        if poses:
            posed = scan(recording, out, *flags, "--poses", "dataset")
            assert posed.warnings == ""
            for found, truth in zip(posed.poses, self.matrices, strict=True):
                assert np.abs(matrix_of(found[1:]) - truth).max() < 1e-4
        return result


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clip")
    gsdf("synth", "room", "-o", folder, "--width", 160, "--height", 120, "--frames", 24)
    truth = np.loadtxt(folder / "groundtruth.txt")[12:]
    names = [f"{time:.6f}.png" for time in truth[:, 0]]
    made = Clip(
        truth[:, 0] + 1700000000,
        [((cv2.imread(str(folder / "depth" / n), -1) + 2) // 5).astype(np.uint16) for n in names],
        [np.ascontiguousarray(cv2.imread(str(folder / "rgb" / n))[..., ::-1]) for n in names],
        truth[:, 1:],
    )
    made.plain = scan(made.write(folder / "plain"), folder / "out")
    assert np.linalg.norm(made.plain.poses[-1, 1:4]) > 0.1
    return made


@pytest.fixture(scope="session")
def posed_room(tmp_path_factory):
    """A scan in the scene's own world: the floor is at z = 0, and the table's top at 0.75."""
    folder = tmp_path_factory.mktemp("posed")
    gsdf("synth", "room", "-o", folder / "in", "--width", 240, "--height", 180, "--frames", 50)
    gsdf("scan", folder / "in", "-o", folder / "out", "--poses", "dataset", "--voxel", 0.02)
    return folder / "out"
