"""Nothing is lost or mixed, whatever happens to the process."""

import fcntl
import os
import random
import shutil
import signal
import subprocess
import time

import pytest
from conftest import BUILD, gsdf, scan

FILES = ["map.gsdf", "trajectory.txt", "mesh.ply", "cloud.ply", "preview.png", "camera.json"]


@pytest.fixture
def recording(clip, tmp_path):
    return clip.write(tmp_path / "in")


def contents(folder):
    names = [*FILES, "refined.gsdf", "refined_mesh.ply"]
    return {name: (folder / name).read_bytes() for name in names if (folder / name).exists()}


def start(recording, out, *flags, prefix=()):
    words = [*prefix, BUILD / "gsdf", "scan", recording, "-o", out, "--device", "native", "--quiet"]
    return subprocess.Popen([*words, "--voxel", "0.04", *flags], stderr=subprocess.DEVNULL)


def test_no_command_destroys_its_input(recording, tmp_path):
    out = scan(recording, tmp_path / "out").folder
    before, link = contents(out), tmp_path / "link.ply"
    link.symlink_to(out / "map.gsdf")
    for command in ("export", "render"):
        for output in (out / "map.gsdf", link):
            assert "destroyed" in gsdf(command, out / "map.gsdf", "-o", output, status=1).stderr
    poses = out / "trajectory.txt"
    assert "destroyed" in gsdf("eval", poses, poses, "--plot", poses, status=1).stderr
    shutil.copy(out / "map.gsdf", tmp_path / "copy.gsdf")
    merge = ("merge", out / "map.gsdf", tmp_path / "copy.gsdf", "-o", tmp_path / "all.gsdf")
    assert "twice" in gsdf(*merge, status=1).stderr
    assert contents(out) == before


def test_a_new_scan_replaces_the_whole_result_and_nothing_else(recording, tmp_path):
    out = scan(recording, tmp_path / "out").folder
    gsdf("refine", out)
    for name in ("notes.txt", "refined_cloud.ply", "camera.json"):
        (out / name).write_text("mine")
    assert "camera.json" in gsdf("scan", recording, "-o", out).stderr
    assert sorted(os.listdir(out)) == sorted(
        [*FILES, "report.json", "notes.txt", "refined_cloud.ply"]
    )
    assert (out / "camera.json").read_text() == (out / "refined_cloud.ply").read_text() == "mine"
    (out / "mesh.ply").write_text("mine")
    assert "not written by gsdf" in gsdf("scan", recording, "-o", out, status=1).stderr


def test_a_scan_into_its_own_recording_can_be_repeated(recording):
    first = scan(recording, recording)
    assert scan(recording, recording).camera == first.camera and first.warnings == ""


def test_a_second_writer_is_refused(recording, tmp_path):
    (tmp_path / ".gsdf").mkdir()
    folder = os.open(tmp_path / ".gsdf", os.O_RDONLY)
    fcntl.flock(folder, fcntl.LOCK_EX)
    assert "another gsdf" in gsdf("scan", recording, "-o", tmp_path, status=1).stderr
    os.close(folder)


def interrupt(recording, out):
    process = start(recording, out, "--checkpoint-every", "0")
    while not (out / "checkpoint.gsdf").exists():
        assert process.poll() is None
    process.send_signal(signal.SIGINT)
    assert process.wait() == 1


def test_ctrl_c_spares_a_complete_result_and_resume_checks_what_it_is_given(clip, tmp_path):
    recording, out = tmp_path / "in", tmp_path / "out"
    gsdf("synth", "room", "-o", recording, "--width", 160, "--height", 120)
    before = contents(scan(recording, out, "--frames", 5).folder)
    interrupt(recording, out)
    assert contents(out) == before
    for flags in (
        ("--voxel", 0.02),
        ("--intrinsics", "130,130,79.5,59.5"),
        ("--poses", "dataset"),
        ("--no-colour",),
    ):
        gsdf("scan", recording, "-o", out, "--resume", *flags, status=1)
    assert "resume       from" in gsdf("scan", recording, "-o", out, "--resume").stderr
    assert contents(out) == contents(scan(recording, tmp_path / "whole").folder)


def test_resume_does_not_return_an_older_scan(recording, tmp_path):
    scan(recording, tmp_path / "out")
    gsdf("scan", recording, "-o", tmp_path / "out", "--resume")
    gsdf("scan", recording, "-o", tmp_path / "fresh")
    assert contents(tmp_path / "out") == contents(tmp_path / "fresh")


@pytest.fixture
def results(recording, tmp_path):
    """An earlier, refined result, and the new one."""
    gsdf(
        "scan",
        recording,
        "-o",
        tmp_path / "old",
        "--voxel",
        0.05,
        "--frames",
        10,
        "--keyframe-every",
        3,
    )
    gsdf("refine", tmp_path / "old")
    return contents(tmp_path / "old"), contents(scan(recording, tmp_path / "new").folder)


def check_after_kill(recording, out, allowed):
    assert contents(out) in allowed
    scan(recording, out, "--resume")
    assert contents(out) == allowed[-1] and sorted(os.listdir(out)) == sorted(
        [*FILES, "report.json"]
    )
    shutil.rmtree(out)


@pytest.mark.slow
def test_two_hundred_kills(recording, results, tmp_path):
    began, out = time.monotonic(), tmp_path / "out"
    start(recording, tmp_path / "timed", "--checkpoint-every", "0").wait()
    duration, moments = time.monotonic() - began, random.Random(1)
    for over_earlier in [False, True] * 100:
        if over_earlier:
            shutil.copytree(tmp_path / "old", out)
        process = start(recording, out, "--checkpoint-every", "0")
        time.sleep(duration * moments.random())
        process.kill()
        process.wait()
        check_after_kill(recording, out, [results[0] if over_earlier else {}, results[1]])


def test_a_kill_at_each_rename(recording, results, tmp_path):
    """The swap takes microseconds, which random moments miss."""
    out, seen = tmp_path / "out", []
    for step in range(1, 100):
        shutil.copytree(tmp_path / "old", out)
        kill = f"inject=?rename,renameat,renameat2:signal=KILL:when={step}"
        if start(recording, out, prefix=("strace", "-o", "/dev/null", "-e", kill)).wait() == 0:
            break
        seen.append(contents(out) == results[1])
        check_after_kill(recording, out, results)
    assert seen.count(False) > 10 and seen.count(True) > 5


def test_a_refinement_of_an_earlier_map_is_not_used(clip, recording, tmp_path):
    out = scan(recording, tmp_path / "out", "--frames", 8, "--keyframe-every", 2).folder
    gsdf("refine", out, "--keyframes", 3)

    def exported(source):
        said = gsdf("export", source, "-o", tmp_path / "a.ply", "--quiet").stderr
        return (tmp_path / "a.ply").read_bytes(), said

    assert exported(out) == exported(out / "refined.gsdf")
    gsdf("merge", clip.plain.folder / "map.gsdf", "-o", out / "map.gsdf")
    mesh, said = exported(out)
    assert mesh == exported(out / "map.gsdf")[0] and "refine again" in said


def test_models_with_like_names_keep_their_own_textures(clip, posed_room, tmp_path):
    gsdf("export", clip.plain.folder, "-o", tmp_path / "my scan.obj")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    gsdf("export", posed_room, "-o", tmp_path / "my_scan.obj")
    assert len(before) == 3 and all(path.read_bytes() == data for path, data in before.items())


def test_render_takes_a_folder_and_quiet_is_quiet(clip, tmp_path):
    for command, name in (("render", "a.png"), ("export", "a.glb"), ("field", "a.npz")):
        done = gsdf(command, clip.plain.folder, "-o", tmp_path / name, "--quiet")
        assert done.stdout + done.stderr == "" and (tmp_path / name).stat().st_size > 1000
