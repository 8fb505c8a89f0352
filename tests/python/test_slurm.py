"""The manual's job array, on a Slurm of one node that the test starts for itself."""

import getpass
import json
import os
import re
import signal
import socket
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from conftest import BUILD, ROOT, gsdf

CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={home}/socket,cred_expire=5
StateSaveLocation={home}
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=localhost Default=YES
"""


def wait_for(condition, what):
    end = time.monotonic() + 240
    while not (found := condition()):
        assert time.monotonic() < end, f"waited in vain for {what}"
        time.sleep(0.05)
    return found


def free_ports():
    with socket.socket() as one, socket.socket() as other:
        for own in (one, other):
            own.bind(("127.0.0.1", 0))
        return one.getsockname()[1], other.getsockname()[1]


@pytest.fixture
def slurm(tmp_path_factory):
    """Runs one of Slurm's commands, and gives what it prints."""
    home = tmp_path_factory.mktemp("slurm")
    text = CONFIGURATION.format(home=home, user=getpass.getuser(), ports=free_ports())
    (home / "slurm.conf").write_text(text)
    (home / "key").write_bytes(os.urandom(64))
    (home / "key").chmod(0o400)
    environment = {
        **os.environ,
        "SLURM_CONF": str(home / "slurm.conf"),
        "PATH": f"{BUILD}:{os.environ['PATH']}:/usr/sbin",
        "GSDF_DEVICE": "native",
    }

    def command(*words, cwd=home):
        return subprocess.check_output(words, cwd=cwd, env=environment, text=True).strip()

    with ExitStack() as stack:

        def start(*words):
            daemon = stack.enter_context(subprocess.Popen(words, cwd=home, env=environment))
            stack.callback(daemon.terminate)

        files = (f"--{name}-file={home}/{name}" for name in ("key", "pid", "seed"))
        start("munged", "--foreground", "--force", f"--socket={home}/socket", *files)
        wait_for((home / "socket").exists, "munge")
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", "localhost")
        wait_for(lambda: command("sinfo", "-h", "-o", "%t") == "idle", "the node")
        yield command


def scan_in(folder, name):
    """The process that scans into that output."""
    for process in Path("/proc").glob("[0-9]*"):
        try:
            words = (process / "cmdline").read_text().split("\0")
            if words[0] == "gsdf" and name in words and (process / "cwd").resolve() == folder:
                return int(process.name)
        except OSError:
            continue
    return None


@pytest.mark.slow
def test_a_killed_and_requeued_job_gives_the_same_part(slurm, tmp_path):
    manual = (ROOT / "docs/commands.md").read_text()
    script = re.sub(r"(?m)^    ", "", re.search(r"    #!/bin/sh\n(    .*\n)+", manual)[0])
    (tmp_path / "job").write_text(script.replace("--resume", "--resume --checkpoint-every 0.2"))
    recording = tmp_path / "my-recording"
    gsdf("synth", "building", "-o", recording, "--width", 160, "--height", 120)

    job = slurm("sbatch", "--parsable", "--array=0-1", "job", cwd=tmp_path)
    wait_for((tmp_path / "piece1/checkpoint.gsdf").exists, "a checkpoint")
    os.kill(scan_in(tmp_path, "piece1"), signal.SIGKILL)
    wait_for(lambda: "FAILED" in slurm("scontrol", "show", "job", f"{job}_1"), "the failure")
    slurm("scontrol", "requeue", f"{job}_1")
    wait_for(lambda: not slurm("squeue", "-h"), "the jobs")
    assert "Restarts=1" in slurm("scontrol", "show", "job", f"{job}_1")
    assert "resume       from" in (tmp_path / f"slurm-{job}_1.out").read_text()

    gsdf("scan", recording, "--first", 500, "--frames", 560, "-o", tmp_path / "unbroken")
    maps = [tmp_path / name / "map.gsdf" for name in ("piece0", "piece1", "unbroken")]
    assert maps[1].read_bytes() == maps[2].read_bytes()
    poses = tmp_path / "whole.txt"
    gsdf("merge", "--align", *maps[:2], "-o", tmp_path / "whole.gsdf", "--trajectory", poses)
    errors = json.loads(gsdf("eval", recording, poses, "--json").stdout)
    assert errors["pairs"] >= 1060 and errors["ate_rmse"] < 0.02
