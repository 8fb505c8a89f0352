"""Builds the library and the command with make, and puts them in the package with what they link."""

import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

BUILD = Path(os.environ.get("GSDF_BUILD", "build"))
VERSION = re.findall(r'GSDF_VERSION "(.*)"', Path("include/gsdf/core.h").read_text())[0]
# Opened when a file needs them, and small enough to carry. libtiff and FFmpeg stay the system's.
CARRIED = ("lz4", "bz2", "sqlite3", "zip", "tinyexr", "meshoptimizer")
EVERY_SYSTEM = re.compile(r"lib(c|m|dl|rt|pthread|gcc_s|stdc\+\+)\.so")


def output_of(*command: object) -> str:
    return subprocess.run(list(map(str, command)), capture_output=True, text=True).stdout


def linked(library: Path) -> dict[str, Path]:
    found = re.findall(r"(\S+) => (/\S+)", output_of("ldd", library))
    return {name: Path(path) for name, path in found if not EVERY_SYSTEM.match(name)}


def carry(folder: Path) -> None:
    """Copies the libraries, and their licences where the system has them."""
    libraries = linked(folder / "libgsdf.so.2")
    for name in CARRIED:
        path = Path(output_of(os.environ.get("CC", "cc"), f"-print-file-name=lib{name}.so").strip())
        for soname in re.findall(r"SONAME +(\S+)", output_of("objdump", "-p", path)):
            libraries |= {soname: path, **linked(path)}
    for name, path in libraries.items():
        shutil.copyfile(path, folder / name)
        owner = output_of("dpkg", "-S", f"*/{path.resolve().name}") if shutil.which("dpkg") else ""
        if (licence := Path("/usr/share/doc", owner.split(":")[0], "copyright")).is_file():
            shutil.copyfile(licence, folder / f"{name}.copyright")


class Build(build_py):
    def run(self) -> None:
        super().run()
        if subprocess.run(["sh", "tools/needs.sh"]).returncode:
            sys.exit(1)
        subprocess.run(["make", f"-j{os.cpu_count()}", f"BUILD={BUILD}", "package"], check=True)
        folder = Path(self.build_lib, "gsdf/lib")
        shutil.rmtree(folder, ignore_errors=True)  # or the libraries of an earlier build are found
        shutil.copytree(BUILD / "package", folder)
        carry(folder)


class Wheel(bdist_wheel):
    def get_tag(self) -> tuple[str, str, str]:
        """ctypes ties it to no version of Python. It carries all that it links but the C and C++
        libraries, so it runs wherever glibc is as new as this machine's."""
        system, (library, version) = super().get_tag()[2], platform.libc_ver()
        if library == "glibc":
            system = system.replace("linux", "manylinux_" + "_".join(version.split(".")[:2]), 1)
        return "py3", "none", system


class Binary(Distribution):
    def has_ext_modules(self) -> bool:
        return True


setup(version=VERSION, distclass=Binary, cmdclass={"build_py": Build, "bdist_wheel": Wheel})
