"""The wheel that `make wheel` built, in a fresh environment outside the checkout."""

import os
import re
import subprocess
import sys

import pytest
from conftest import BUILD, ROOT, gsdf


@pytest.mark.slow
def test_the_manuals_example_runs_from_the_wheel(tmp_path):
    environment = {
        "PATH": f"{tmp_path}/env/bin:{os.defpath}",
        "GSDF_WITHOUT": "ocl-icd-libopencl1 libclblast1",
    }

    def run(*words):
        return subprocess.run(
            words, cwd=tmp_path, env=environment, check=True, stdout=subprocess.PIPE, text=True
        ).stdout

    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    subprocess.run(
        [tmp_path / "env/bin/pip", "install", "-q", *(BUILD / "dist").glob("*.whl")], check=True
    )
    run(
        "gsdf",
        "synth",
        "room",
        "-o",
        "my-recording",
        "--width",
        "320",
        "--height",
        "240",
        "--frames",
        "40",
    )
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S):
        run("python", "-c", block)
    gsdf("scan", tmp_path / "my-recording", "-o", tmp_path / "out", "--frames", 300, "--quiet")
    assert (tmp_path / "trajectory.txt").read_bytes() == (
        tmp_path / "out/trajectory.txt"
    ).read_bytes()
    assert (tmp_path / "walk.glb").stat().st_size > 100000
    library = next(tmp_path.glob("env/**/gsdf/lib/libgsdf.so.2"))
    outside = [
        line.split()[0]
        for line in run("ldd", library).splitlines()
        if "=>" in line and str(tmp_path) not in line
    ]
    assert sorted(outside) == ["libc.so.6", "libm.so.6"]


def test_a_missing_package_is_named(tmp_path):
    (tmp_path / "jansson.h").write_text("#error absent\n")
    done = subprocess.run(
        ["sh", ROOT / "tools/needs.sh"],
        env={**os.environ, "CPPFLAGS": f"-I{tmp_path}"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and done.stderr.endswith("install libjansson-dev\n")
