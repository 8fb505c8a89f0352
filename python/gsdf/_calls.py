"""Calling the library: errors, warnings, progress, Ctrl-C, and who owns what."""

from __future__ import annotations

import ctypes as c
import os
import signal
import sys
import threading
import time
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Union

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._native import library, make

FilePath = Union[str, os.PathLike[str]]
Progress = Callable[[str, int, int], None]


class Error(Exception):
    """A failure in the library. The message names the cause and the cure."""


class ArgumentError(Error, ValueError):
    """An argument or option is out of range."""


class InputError(Error):
    """Data is missing, damaged or unsuitable."""


class OutputError(Error, OSError):
    """A file could not be written; an earlier one is intact."""


class DeviceError(Error):
    """There is no such device, or its driver failed."""


class OutOfMemory(Error, MemoryError):
    """The map is intact, and can be saved."""


class GsdfWarning(UserWarning):
    """Something was skipped or assumed, or a result should not be trusted."""


_FAILURES = (ArgumentError, InputError, OutputError, DeviceError, OutOfMemory, Error)


class _Call(threading.local):
    """What the callbacks of this thread's call have to tell it. They must never raise."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.progress: Progress | None = None
        self.stop: BaseException | None = None


_call = _Call()


@c.CFUNCTYPE(None, c.c_void_p, c.c_char_p, c.c_int, c.c_int)  # type: ignore[untyped-decorator]
def _on_progress(_: int, task: bytes, done: int, total: int) -> None:
    try:
        if _call.progress:
            _call.progress(task.decode(), done, total)
    except BaseException as error:
        _call.stop = error


@c.CFUNCTYPE(None, c.c_void_p, c.c_char_p)  # type: ignore[untyped-decorator]
def _on_warning(_: int, message: bytes) -> None:
    _call.warnings.append(message.decode(errors="replace"))


@c.CFUNCTYPE(c.c_int, c.c_void_p)  # type: ignore[untyped-decorator]
def _is_cancelled(_: int) -> int:
    return _call.stop is not None


CALLBACKS = make(
    "callbacks",
    progress=c.cast(_on_progress, c.c_void_p),
    warn=c.cast(_on_warning, c.c_void_p),
    cancel=c.cast(_is_cancelled, c.c_void_p),
)


def warn(message: str) -> None:
    """Blames the first caller outside the package."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GsdfWarning, stacklevel=level)


def call(name: str, *arguments: Any) -> None:
    """Runs a function that can fail, without the GIL. Structs are passed by address."""
    error = c.create_string_buffer(2048)
    passed = (c.byref(a) if isinstance(a, c.Structure) else a for a in arguments)
    status = getattr(library, f"gsdf_{name}")(*passed, error)
    messages, _call.warnings = _call.warnings, []
    stop, _call.stop = _call.stop, None
    for message in messages:
        warn(message)
    if stop:
        raise stop
    if status:
        raise _FAILURES[status - 1](error.value.decode(errors="replace"))


class _Bar:
    """A line of progress on a terminal or in a notebook, once work has taken half a second."""

    def __init__(self) -> None:
        self.due = time.monotonic() + 0.5
        self.drawn = False

    def __call__(self, task: str, done: int, total: int) -> None:
        if time.monotonic() > self.due and (sys.stderr.isatty() or "ipykernel" in sys.modules):
            self.due, self.drawn = time.monotonic() + 0.1, True
            bar = "#" * (30 * done // max(total, 1))
            print(f"\r{task:8} [{bar:30}] {done}/{total}  ", end="", file=sys.stderr, flush=True)


@contextmanager
def long_work(progress: Progress | bool = True) -> Iterator[None]:
    """Shows progress, and turns Ctrl-C into a cancellation: raised in a callback, it would be lost."""
    in_main = threading.current_thread() is threading.main_thread()
    usual = signal.getsignal(signal.SIGINT) if in_main else None

    def interrupt(number: int, frame: Any) -> None:
        try:
            if callable(usual):
                usual(number, frame)
        except BaseException as error:
            _call.stop = error

    bar, outer = _Bar(), _call.progress
    _call.progress = progress if callable(progress) else bar if progress else None
    if callable(usual):
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        if callable(usual):
            signal.signal(signal.SIGINT, usual)
        if bar.drawn:
            print("\r" + " " * 64, end="\r", file=sys.stderr)
        _call.progress, stop, _call.stop = outer, _call.stop, None
        if stop:
            raise stop


class Handle:
    """Something that the library made. One thread at a time has it, and it is destroyed once."""

    def __init__(self, kind: str, maker: str, *arguments: Any) -> None:
        self.kind, self.pointer = kind, c.c_void_p()
        self._lock, self._busy = threading.RLock(), False
        self._destroy = weakref.finalize(
            self, getattr(library, f"gsdf_{kind}_destroy"), self.pointer
        )
        self._destroy.atexit = False  # another thread may still be using it
        call(maker, *arguments, c.byref(self.pointer))

    def __enter__(self) -> c.c_void_p:
        self._lock.acquire()
        if self._busy or not self._destroy.alive:
            problem = "is in use by the call that reports progress" if self._busy else "is closed"
            self._lock.release()
            raise Error(f"the {self.kind} {problem}")
        self._busy = True
        return self.pointer

    def __exit__(self, *_: object) -> None:
        self._busy = False
        self._lock.release()

    def __reduce__(self) -> Any:
        raise TypeError(f"a gsdf {self.kind} cannot be copied or pickled; save it instead")

    def close(self) -> None:
        with self._lock:
            if self._destroy.alive:
                with self:
                    self._destroy()


def view(owner: object, address: int | None, dtype: DTypeLike, *shape: int) -> NDArray[Any]:
    """An array in the library's memory, which keeps `owner` alive."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    if not address or not size:
        return np.zeros(shape, dtype)
    memory: Any = (c.c_char * size).from_address(address)
    memory.owner = owner
    return np.frombuffer(memory, dtype).reshape(shape)


def numbers(name: str, value: ArrayLike, dtype: DTypeLike, *shape: int | None) -> NDArray[Any]:
    """A packed array of this shape, in which None is any length."""
    array = np.asarray(value)
    if array.dtype.kind not in "buif":
        raise TypeError(f"{name} must hold numbers, not {array.dtype}")
    if array.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, array.shape)):
        wanted = " x ".join("N" if n is None else str(n) for n in shape)
        raise ValueError(f"{name} must be {wanted}, not of shape {array.shape}")
    return np.require(array, dtype, ["C", "A"])


def to_pose(name: str, matrix: ArrayLike) -> Any:
    rows = numbers(name, matrix, np.float64, 4, 4)
    return make("pose", rotation=tuple(rows[:3, :3].flat), translation=tuple(rows[:3, 3]))


def from_poses(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """4 x 4 matrices from the twelve numbers of each gsdf_pose."""
    matrices = np.zeros((*rows.shape[:-1], 4, 4))
    matrices[..., :3, :3] = rows[..., :9].reshape(*rows.shape[:-1], 3, 3)
    matrices[..., :3, 3], matrices[..., 3, 3] = rows[..., 9:], 1
    return matrices
