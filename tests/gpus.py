"""Builds the kernels with Intel's, AMD's and NVIDIA's compilers, and prints what each one needs.

Usage: gpus.py BUILD. It fails on scratch memory, a spill, or too many registers in a frame's kernel.
"""

import ctypes as c
import re
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

OPTIONS = ["-cl-std=CL1.2", "-DLANES=1", "-DGROUP_SIZE=64"]
FRAME_STAGES = {"sums", "depth", "colour", "fuse", "track"}
MOST_REGISTERS = 96
ARCHITECTURE = "sm_90"
CLANG = ["clang-15", "-O3", "-x", "cl", "-Xclang", "-finclude-default-header", "-S", *OPTIONS]


def run(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout + done.stderr


def number(pattern, text):
    return sum(map(int, re.findall(pattern, text)))


def amd(source):
    library = next(Path("/usr/lib").glob("**/amdgcn/bitcode"))
    target = ["-target", "amdgcn-amd-amdhsa", "-mcpu=gfx1030", f"--rocm-device-lib-path={library}"]
    metadata = run(*CLANG, *target, source, "-o", "-").split("amdhsa.kernels:")[1]
    return {
        re.search(r"\.symbol: +(\w+)", text)[1]: (
            int(re.search(r"\.vgpr_count: +(\d+)", text)[1]),
            number(r"(?:private_segment_fixed_size|vgpr_spill_count): +(\d+)", text),
        )
        for text in metadata.split("\n  - .a")[1:]
    }


def nvidia_ptx(text):
    """From the compiler of NVIDIA's driver, which takes options of its own."""
    library = next(Path(sys.argv[1], "nvidia").glob("**/libnvidia-nvvm.so.*.*"))
    options = " ".join(["-cl-nv-cstd=CL1.2 -nv-m64 -cl-nv-arch", ARCHITECTURE, *OPTIONS[1:]])
    log, ptx = c.c_char_p(), c.c_char_p()
    failed = c.CDLL(str(library)).NvCliCompileProgram(
        c.byref(c.c_char_p(text)),
        1,
        c.byref(c.c_size_t(len(text))),
        options.encode(),
        c.byref(log),
        c.byref(ptx),
    )
    if failed:
        sys.exit(f"NVIDIA's compiler failed:\n{log.value.decode()}")
    return ptx.value


def nvidia(source):
    ptx = source.with_suffix(".ptx")
    ptx.write_bytes(nvidia_ptx(source.read_bytes()))
    ptxas = Path(sysconfig.get_path("purelib"), "nvidia/cuda_nvcc/bin/ptxas")
    log = run(ptxas, "-v", f"-arch={ARCHITECTURE}", ptx, "-o", ptx.with_suffix(".cubin"))
    return {
        text.split("'")[0]: (
            number(r"Used (\d+) registers", text),
            number(r"(\d+) bytes (?:stack frame|spill stores)", text),
        )
        for text in log.split("Compiling entry function '")[1:]
    }


def intel(source):
    """Its register file is fixed, so it reports the lanes that fit instead."""
    out = source.parent / "intel"
    flags = ["-device", "dg2", "-out_dir", out, "--format", "zebin", "-options", " ".join(OPTIONS)]
    run("ocloc", "compile", "-file", source, *flags)
    binary = next(out.glob("*.bin")).read_bytes().decode("latin-1")
    kernels = binary[binary.index("\nkernels:") :].split("\0")[0].split("\nkernels_misc")[0]
    return {
        text.split()[0]: (
            f"SIMD{number(r'simd_size: +([0-9]+)', text)}",
            number(r"usage: +\w+\s+size: +(\d+)", text),
        )
        for text in kernels.split("\n  - name:")[1:]
    }


def main():
    listing = (Path(__file__).parent.parent / "kernels/list.h").read_text()
    stages = dict(re.findall(r'X\((\w+),.*"(\w+)"\)', listing))
    vendors = (amd, nvidia, intel)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor() as pool:
        source = Path(folder, "all.cl")
        source.write_text(Path(sys.argv[1], "generated/kernel_program.h").read_text())
        results = list(pool.map(lambda vendor: vendor(source), vendors))
    print(f"{'registers, scratch bytes':26}" + "".join(f"{v.__name__:>14}" for v in vendors))
    failed = []
    for name, stage in stages.items():
        needs = [result[name] for result in results]
        print(f"{name:26}" + "".join(f"{count:>9}{scratch:>5}" for count, scratch in needs))
        crowded = stage in FRAME_STAGES and max(count for count, _ in needs[:2]) > MOST_REGISTERS
        if crowded or any(scratch for _, scratch in needs):
            failed.append(name)
    if failed:
        sys.exit(f"These need scratch memory or too many registers: {' '.join(failed)}")


if __name__ == "__main__":
    main()
