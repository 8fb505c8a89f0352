"""How many threads the command makes."""

import os
import subprocess

from conftest import BUILD, gsdf


def test_a_scan_makes_a_thread_for_each_core_and_no_more(tmp_path):
    recording, calls = tmp_path / "in", tmp_path / "calls"
    gsdf("synth", "room", "-o", recording, "--width", 160, "--height", 120, "--frames", 60)
    trace = ["strace", "-f", "-e", "clone,clone3", "-o", calls]
    scan = [BUILD / "gsdf", "scan", recording, "-o", tmp_path / "out", "--device", "native"]
    subprocess.run([*trace, *scan], check=True, capture_output=True)
    cores = len(os.sched_getaffinity(0))
    assert (cores > 1) <= calls.read_text().count("CLONE_THREAD") <= cores
