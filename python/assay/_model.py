"""Identifying a model by its bytes."""

import ctypes
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

from ._library import Handle, Location, c, call, data, path
from ._prototypes import Progress

_DIGEST_SIZE = 32


def model_digest(
    model: Location,
    *,
    salt: bytes = b"",
    include: Iterable[str] = (),
    offline: bool = False,
    progress: Callable[[int, int], object] | None = None,
) -> str:
    """The digest in hex of a folder, an image or a .roothash file, as `assay model digest` has it.

    A string may also be "hf://ORG/NAME@REVISION". `include` chooses files by patterns.
    `progress` is called on another thread with the bytes done and their total.
    """
    digest = ctypes.create_string_buffer(_DIGEST_SIZE)
    interrupted = threading.Event()
    raised: list[BaseException] = []

    def go_on(_: object, done: int, total: int) -> bool:
        try:
            if progress is not None:
                progress(done, total)
        except BaseException as problem:  # which cannot pass through C
            raised.append(problem)
        return not raised and not interrupted.is_set()

    callback = Progress(go_on)
    options = Handle(c.model_options_new(), c.model_options_free, callback)
    c.model_options_on_progress(options, callback, None)
    if salt != b"":
        call(c.model_options_set_salt, options, *data(salt))
    for pattern in [include] if isinstance(include, str) else include:
        call(c.model_options_include, options, path(pattern))
    if offline:
        c.model_options_set_offline(options)

    # A terabyte takes minutes, and Ctrl-C reaches only a thread that is not inside C.
    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(call, c.model_digest, options, path(model), digest, None).result()
        finally:
            interrupted.set()
            if raised:
                raise raised.pop() from None  # its traceback refers to `options`
    return digest.raw.hex()
