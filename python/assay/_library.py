"""Calling libassay: its errors, its memory, and Python's values as its arguments."""

import ctypes
import errno
import os
import time
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeAlias

from ._prototypes import PROTOTYPES, CBuffer, CError

Input: TypeAlias = bytes | bytearray | memoryview | str | os.PathLike[str]
"""Contents, or a file as a `pathlib.Path`. A `str` is contents: it may come from a stranger."""

Location: TypeAlias = str | os.PathLike[str]

REPORT_TEXT, REPORT_JSON, REPORT_HTML = 0, 2, 3


class Error(Exception):
    """Anything that assay raises."""


class InputError(Error, ValueError):
    """An argument is wrong, or input cannot be read."""


class RefusedError(Error):
    """The other party, or a signed policy, did not prove what was asked of it."""


class FileOrSocketError(Error, OSError):
    """A file, a socket or a service failed."""


class TimedOutError(FileOrSocketError, TimeoutError):
    pass


_ERRORS: dict[int, type[Exception]] = {
    1: InputError,
    2: InputError,
    4: FileOrSocketError,
    5: MemoryError,
    7: RefusedError,
}


def _load() -> SimpleNamespace:
    try:
        # Unlike PyDLL, CDLL releases the GIL for every call.
        library = ctypes.CDLL(str(Path(__file__).with_name("libassay.so")), use_errno=True)
    except OSError as problem:
        raise ImportError(
            f"assay needs `pip install` and its system libraries: {problem}"
        ) from None
    functions = SimpleNamespace()
    for name, (result, *arguments) in PROTOTYPES.items():
        function = library[f"assay_{name}"]
        function.restype, function.argtypes = result, arguments
        setattr(functions, name, function)
    return functions


c = _load()
_hide_from_collector = ctypes.PYFUNCTYPE(None, ctypes.py_object)(
    ("PyObject_GC_UnTrack", ctypes.pythonapi)
)


def call(function: Callable[..., Any], *arguments: object) -> Any:
    """Calls a function whose last argument is an error, and raises that."""
    error = CError()
    ctypes.set_errno(0)
    if result := function(*arguments, error):
        return result
    kind = _ERRORS.get(error.code, Error)
    if kind is FileOrSocketError and ctypes.get_errno() == errno.ETIMEDOUT:
        kind = TimedOutError
    raise kind(error.message.decode(errors="replace"))


def output(function: Callable[..., Any], *arguments: object) -> bytes:
    """The same for a function that fills a buffer."""
    buffer = CBuffer()
    try:
        call(function, *arguments, buffer)
        return ctypes.string_at(buffer.data, buffer.size)
    finally:
        c.buffer_free(buffer)


class Handle:
    """Owns a C object. A call that is using it holds a reference, so it is never freed early.

    What it borrows must not refer back to it.
    """

    def __init__(self, pointer: int | None, free: Callable[[int], None], *borrowed: object) -> None:
        self._pointer, self._free, self._borrowed = pointer, free, borrowed
        if not pointer:
            raise MemoryError
        self._as_parameter_ = ctypes.c_void_p(pointer)
        # The cycle collector finalises in any order: an object before one that borrows it, or
        # before the generator that will close it. Hidden from that, it goes with its last user.
        _hide_from_collector(self)

    def __del__(self) -> None:
        if self._pointer:
            self._free(self._pointer)

    def __reduce__(self) -> str:
        raise TypeError("assay's objects cannot be copied or pickled")


def version() -> str:
    return str(c.version().decode())


def text(value: Location) -> bytes:
    encoded = os.fsencode(value)
    if b"\0" in encoded:
        raise InputError(f"{value!r} has a NUL in it")
    return encoded


def path(value: Location) -> bytes:
    encoded = text(value)
    return b"./-" if encoded == b"-" else encoded  # which the library takes for standard input


def data(value: bytes | bytearray | memoryview) -> tuple[bytes, int]:
    if isinstance(value, str):
        raise TypeError("bytes are needed here; for hex digits, use bytes.fromhex")
    raw = value if isinstance(value, bytes) else memoryview(value).tobytes()
    return raw, len(raw)


def contents(value: Input) -> tuple[bytes, int]:
    if isinstance(value, os.PathLike):
        return data(output(c.read_file, path(value)))
    return data(value.encode() if isinstance(value, str) else value)


def name_of(value: Input, role: str) -> bytes:
    """What messages call this input."""
    if isinstance(value, os.PathLike):
        return text(value)
    is_like_a_path = isinstance(value, str) and len(value) < 256 and "\n" not in value
    return text(f"{role} (a str is contents; pass a file as a Path)" if is_like_a_path else role)


def number(value: float, name: str, least: int = 0) -> int:
    """ctypes would let a number that does not fit wrap around."""
    if not least <= value < 2**31:
        raise InputError(f"{name} is out of range: {value}")
    return int(value)


def seconds(at: datetime | None) -> int:
    return int(time.time() if at is None else at.timestamp())
