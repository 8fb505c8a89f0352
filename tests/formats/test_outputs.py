"""Every way of writing, from the command and from Python, against every way of losing a file."""

import contextlib
import resource
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import gsdf as package
import pytest
from conftest import BUILD, gsdf, scan

pytestmark = pytest.mark.filterwarnings("ignore::gsdf.GsdfWarning")
OPTIONS = {"device": "native"}


@dataclass
class Source:
    recording: Path
    results: Path
    number: int

    @property
    def map(self):
        return self.results / "map.gsdf"

    def load(self):
        return package.load(self.map, **OPTIONS)


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """Two scans that give different files of every kind."""
    folder, made = tmp_path_factory.mktemp("sources"), []
    for n in (1, 2):
        sizes = ("--width", 64 + 32 * n, "--height", 48 + 24 * n, "--frames", 8 + 4 * n)
        gsdf("synth", "room", "-o", folder / f"in{n}", *sizes)
        result = scan(folder / f"in{n}", folder / f"out{n}", "--poses", "dataset")
        made.append(Source(folder / f"in{n}", result.folder, n))
    return made


def command(line):
    def write(source, out):
        words = [word.format(s=source, out=out) for word in line.split()]
        done = subprocess.run(
            [BUILD / "gsdf", *words],
            capture_output=True,
            text=True,
            env={"GSDF_DEVICE": "native"},
            restore_signals=False,
        )
        assert done.returncode in (0, 1, 2), done.stderr
        if done.returncode:
            raise package.Error(done.stderr)

    return write


EXPORTS = ["a.glb", "a.gltf", "a.obj", "a.stl", "a.ply", "a.html"]
FIELDS = ["a.npz", "a.yaml", "a.png"]
WRITERS = {
    "scan": ("", command("scan {s.recording} -o {out} --voxel 0.04")),
    "refine": ("", command("refine {out} --iterations {s.number} --keyframes 3")),
    "convert": ("", command("convert {s.recording} -o {out}")),
    "synth": (
        "",
        command("synth room -o {out} --width 64 --height 48 --frames 3 --seed {s.number}"),
    ),
    "merge": ("a.gsdf", command("merge {s.map} -o {out}")),
    "merge's poses": ("a.txt", command("merge {s.map} -o {out}.gsdf --trajectory {out}")),
    "render": ("a.png", command("render {s.map} -o {out} --width 99 --height 77")),
    "eval": (
        "a.png",
        command("eval {s.recording}/groundtruth.txt {s.results}/trajectory.txt --plot {out}"),
    ),
    **{f"export {n}": (n, command("export {s.map} -o {out}")) for n in EXPORTS},
    **{f"field {n}": (n, command("field {s.map} -o {out}")) for n in FIELDS},
    "colmap": ("", command("export {s.map} -o {out} --format colmap")),
    "nerfstudio": ("", command("export {s.map} -o {out} --format nerfstudio")),
    "Engine.save": ("a.gsdf", lambda s, out: s.load().save(out)),
    **{f"Engine.export {n}": (n, lambda s, out: s.load().export(out)) for n in EXPORTS},
    **{f"export_field {n}": (n, lambda s, out: s.load().export_field(out)) for n in FIELDS},
    "export_dataset": ("", lambda s, out: s.load().export_dataset(out, "colmap")),
    "Surface.save": ("a.ply", lambda s, out: s.load().mesh().save(out)),
    "View.save": ("a.png", lambda s, out: s.load().render(width=99, height=77).save(out)),
    "Trajectory.save": ("a.txt", lambda s, out: s.load().trajectory().save(out)),
    "Camera.save": ("a.json", lambda s, out: s.load().camera().save(out)),
}


def files(folder):
    """Reports tell how long the work took, so only their presence counts."""
    return {
        path.relative_to(folder): b"" if is_report(path) else path.read_bytes()
        for path in folder.rglob("*")
        if not path.is_dir()
    }


def is_report(path):
    return path.name in ("report.json", "refine.json") and path.read_bytes() != b"mine"


@dataclass
class Writer:
    key: str
    sources: list
    top: Path
    folders: int = 0

    def folder(self):
        self.folders += 1
        folder = self.top / str(self.folders)
        if self.key == "refine":
            return shutil.copytree(self.sources[0].results, folder)
        folder.mkdir()
        return folder

    def write_to(self, source, path):
        """Whether it succeeded."""
        try:
            WRITERS[self.key][1](source, path)
        except package.Error:
            return False
        return True

    def write(self, index, folder):
        return self.write_to(self.sources[index], folder / WRITERS[self.key][0])

    def result(self, index):
        assert self.write(index, folder := self.folder())
        return files(folder)


@pytest.fixture(params=WRITERS)
def writer(request, sources, tmp_path):
    return Writer(request.param, sources, tmp_path)


def test_a_strangers_file_stays(writer):
    written = writer.result(0).keys() - files(writer.folder()).keys()
    kinds = {(name.parent, name.suffix): name for name in sorted(written)}
    assert kinds
    for name in kinds.values():
        if name.name.startswith("gsdf-"):
            continue  # such names are kept for gsdf
        folder = writer.folder()
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")
        before = files(folder)
        if not writer.write(0, folder):
            assert files(folder) == before
        assert (folder / name).read_text() == "mine"


def test_the_input_stays(writer, tmp_path):
    own, name = writer.sources[0], WRITERS[writer.key][0]
    copies = [shutil.copytree(p, tmp_path / p.name) for p in (own.recording, own.results)]
    source, before = Source(*copies, 1), files(tmp_path)
    reads_as = gsdf("info", source.recording, "--json").stdout
    if name:
        (tmp_path / name).symlink_to(source.map)
        targets = [source.map, tmp_path / name, source.recording / "groundtruth.txt"]
        targets += [min(source.recording.glob("depth/*")), source.recording / name]
    else:
        targets = [source.results if writer.key == "refine" else source.recording]
    for target in targets:
        writer.write_to(source, target)
    after = files(tmp_path)
    if writer.key == "synth":  # whose own output the recording is
        return
    changed = {str(path) for path in before if after.get(path) != before[path]}
    assert changed <= ({"out1/map.gsdf"} if name == "a.gsdf" else set())
    assert source.load().stats()["frames"] == own.load().stats()["frames"]
    assert gsdf("info", source.recording, "--json").stdout == reads_as


def test_two_at_once_leave_one_whole_result(writer):
    results, folder = [writer.result(0), writer.result(1)], writer.folder()
    assert results[0] != results[1]
    with ThreadPoolExecutor(2) as pool:
        assert any(list(pool.map(writer.write, (0, 1), (folder, folder))))
    assert files(folder) in results


@contextlib.contextmanager
def room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_full_disk_leaves_the_earlier_result(writer):
    assert writer.write(0, folder := writer.folder())
    before = files(folder)
    new = [len(data) for name, data in writer.result(1).items() if before.get(name) != data]
    for size in {max(new) - 1, min(new) // 2}:
        with room_for(size):
            assert not writer.write(1, folder)
        assert files(folder) == before
