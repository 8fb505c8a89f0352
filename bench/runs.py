"""The scoreboard's runs: which recordings there are, how each is made, and the ways to scan it."""

import hashlib
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
from common import ROOT, output_of, rows_of, tum
from painted import WALKS, paint
from spoiled import spoils, write_spoiled

SEEDS = range(1, 41)
WAYS = ("default", "depth only", "backwards", "every 3rd", "from the middle")
PHONES = ("iphone_chair", "stray")  # whose reference is their own odometry
GENERATORS = ("host/synth/*", "bench/painted.py", "bench/spoiled.py")


@dataclass(frozen=True)
class Recording:
    """`truth` is a recording with poses. "fixed" is a camera that stands still, and None a
    recording that is judged against itself played the other way."""

    group: str
    name: str
    folder: Path
    truth: Path | Literal["fixed"] | None
    ways: tuple[str, ...] = WAYS[:1]
    flags: tuple[object, ...] = ()
    needs: Path | None = None  # the real recording that it is, or is made from
    make: Callable[[Path], object] | None = None  # writes it into a folder

    def __str__(self) -> str:
        return f"{self.group}: {self.name}"

    @property
    def has_reference(self) -> bool:
        return isinstance(self.truth, Path)

    def prepare(self) -> None:
        if self.make and not self.folder.is_dir():
            unfinished = self.folder.with_name(self.folder.name + ".part")
            shutil.rmtree(unfinished, ignore_errors=True)
            self.make(unfinished)
            unfinished.rename(self.folder)


def flags_of(way: str, frames: int, start: int) -> tuple[object, ...]:
    """A later start leaves out so many of the first frames."""
    return {
        "default": ("--first", start),
        "depth only": ("--first", start, "--no-colour"),
        "backwards": ("--frames", frames - start, "--step", -1),
        "every 3rd": ("--first", start, "--step", 3),
        "from the middle": ("--first", start + frames // 2),
    }[way]


def cache_in(build: Path) -> Path:
    """Where made recordings are kept, until the code that makes them changes."""
    sources = sorted(path for pattern in GENERATORS for path in ROOT.glob(pattern))
    version = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    for old in (build / "scoreboard").glob("made-*"):
        if old.name != f"made-{version}":
            shutil.rmtree(old)
    (cache := build / "scoreboard" / f"made-{version}").mkdir(parents=True, exist_ok=True)
    return cache.resolve()


def link_by_number(source: Path, folder: Path) -> None:
    """Pairs the images by their names, for a recording whose stamps are no clock."""
    for stream in ("depth", "rgb"):
        (folder / stream).mkdir(parents=True)
    for depth in source.resolve().glob("depths/*.png"):
        number = depth.name.removeprefix("depth")
        (folder / "depth" / number).symlink_to(depth)
        (folder / "rgb" / number).symlink_to(depth.parent.parent / "rgb" / f"rgb{number}")


def link_with_t265(source: Path, folder: Path) -> None:
    """Takes the poses of the tracking camera on the same rig as the truth."""
    folder.mkdir()
    for part in ("depth", "color", "camera_intrinsic.json"):
        (folder / part).symlink_to(source.resolve() / part)
    rows = (source / "camera_pose.csv").read_text().splitlines()[1:]
    (folder / "groundtruth.txt").write_text(
        "".join(" ".join(r.split(",")[:8]) + "\n" for r in rows)
    )


def link_with_cam_files(source: Path, folder: Path) -> None:
    """Each starts with a world-to-camera pose: a translation, and then a rotation by rows."""
    folder.mkdir()
    for image in (*source.resolve().glob("*.png"), *source.resolve().glob("*.jpg")):
        (folder / image.name).symlink_to(image)
    rows = []
    for path in sorted(source.glob("*.cam"), key=lambda path: int(path.stem.split("_")[1])):
        values, pose = np.array(path.read_text().split()[:12], float), np.eye(4)
        pose[:3, 3], pose[:3, :3] = values[:3], values[3:].reshape(3, 3)
        rows.append(np.linalg.inv(pose).ravel())
    np.savetxt(folder / "pose.txt", rows)


def cut_out(source: Path, visits: tuple[slice, ...], folder: Path) -> None:
    folder.mkdir()
    for part in ("depth", "rgb", "rgb.txt"):
        (folder / part).symlink_to(source.resolve() / part)
    rows = rows_of(source / "depth.txt")
    (folder / "depth.txt").write_text("".join(f"{t} {n}\n" for v in visits for t, n in rows[v]))


def real(data: Path, more: Path, cache: Path) -> Iterator[Recording]:
    posed = {name: tum(data, name) for name in ("fr1/desk", "fr1/xyz", "fr3/teddy", "fr3/cabinet")}
    posed |= {name: data / name for name in ("hololens_office", "iphone_chair")}
    posed |= {name: more / name for name in ("redkitchen", "stray")}
    for name, folder in posed.items():
        flags: tuple[object, ...] = ("--odometry", "none") if name in PHONES else ()
        yield Recording("real", name, folder, folder, WAYS, flags, folder)
    source, folder = more / "d435_desk", cache / "d435_desk"
    yield Recording(
        "real", folder.name, folder, folder, WAYS, (), source, partial(link_with_t265, source)
    )

    def guessed(name: str, truth: Path | Literal["fixed"] | None, k: str) -> Recording:
        return Recording("real", name, more / name, truth, WAYS, ("--intrinsics", k), more / name)

    yield guessed("sokrates", more / "sokrates", "4071.93,4071.93,570.058,849.925")
    yield guessed("cup_data", "fixed", "460,460,320,180")
    yield guessed("aims", None, "385,385,320,240")
    yield guessed("hallway", None, "537.6,539.03,316.15,245.52")
    yield guessed("sitting_static", more / "sitting_static", "535.4,539.2,320.1,247.6")
    yield guessed("icl_office0", more / "icl_office0", "481.2,-480,319.5,239.5")  # as its poses are
    source, folder = more / "apartment", cache / "apartment"
    flags, make = ("--intrinsics", "583,583,320,240"), partial(link_with_cam_files, source)
    ways = tuple(way for way in WAYS if way != "every 3rd")  # its frames are far apart already
    yield Recording("real", source.name, folder, folder, ways, flags, source, make)
    source = more / "realsense_tum"
    flags, make = ("--intrinsics", "615,615,320,240"), partial(link_by_number, source)
    yield Recording("real", source.name, cache / source.name, None, WAYS, flags, source, make)


def altered(data: Path, cache: Path) -> Iterator[Recording]:
    sources = {name: tum(data, f"fr1/{name}") for name in ("desk", "xyz")}
    make: Callable[[Path], object]
    for short, source in sources.items():
        for walk in WALKS:
            name, make = f"{short}, {walk}", partial(paint, source, walk)
            yield Recording("people", name, cache / name, source, WAYS[:2], (), source, make)
    for index, (fault, spoil) in enumerate(spoils(1).items()):
        short, source = list(sources.items())[index % 2]
        name, make = f"{short}, {fault}", partial(write_spoiled, source, spoil)
        flags = ("--depth-scale", spoil.depth_scale)
        yield Recording("spoiled", name, cache / name, source, WAYS[:1], flags, source, make)
    desk = sources["desk"]
    for first, second in ((0, 250), (0, 450), (150, 400)):
        name = f"freiburg1 desk, {first} and {second}"
        make = partial(cut_out, desk, (slice(first, first + 150), slice(second, second + 100)))
        yield Recording("visits", name, cache / name, desk, WAYS[:3], (), desk, make)


def synthetic(build: Path, cache: Path, seeds: range) -> Iterator[Recording]:
    def synth(scene: str, seed: int, width: int, folder: Path) -> None:
        size = ("--width", width, "--height", width * 3 // 4)
        output_of(build / "gsdf", "synth", scene, "--seed", seed, *size, "-o", folder)

    for seed in (1, 2, 3):
        folder, make = cache / f"loop {seed}", partial(synth, "loop", seed, 160)
        yield Recording("loops", folder.name, folder, folder, flags=("--voxel", 0.04), make=make)
    for seed in seeds:
        folder, make = cache / f"seed {seed}", partial(synth, "random", seed, 320)
        yield Recording("random", folder.name, folder, folder, make=make)


def recordings(build: Path, data: Path, more: Path, seeds: range) -> list[Recording]:
    cache = cache_in(build)
    return [
        *real(data, more, cache),
        *altered(data, cache),
        *synthetic(build, cache, seeds),
    ]
