"""The C functions behind numcodecs' Blosc and google_crc32c, for compiled loops to call.

Chunk by chunk in Python, threads spend their time handing each other the GIL, and two are hardly
faster than one. A compiled loop does many chunks without it, and gives the same bytes.
"""

import ctypes
import functools
import importlib
import sys
import threading
from collections.abc import Callable
from ctypes import c_int, c_size_t, c_uint32
from typing import Any, NamedTuple

import google_crc32c
import numcodecs
import numpy as np

_compiled: dict[Any, Callable[..., Any]] = {}
_lock = threading.Lock()


class Functions(NamedTuple):
    """Addresses are passed as integers."""

    compress: Any
    decompress: Any
    crc32c: Any


def is_available() -> bool:
    """The gain is not worth importing numba, so something else must have needed it."""
    if "numba" not in sys.modules:
        return False
    from lotsweep.backends.compiler import is_enabled

    return is_enabled() and _functions_work()


def call(loop: Callable[..., Any], *arguments: Any) -> Any:
    """Compile a function for its C functions and C-ordered arrays, and call it."""
    kinds = tuple(
        (each.dtype, each.ndim) if isinstance(each, np.ndarray) else each.__name__
        for each in arguments
    )
    with _lock:  # threads that start together wait for one compilation
        if (loop, kinds) not in _compiled:
            import numba

            from lotsweep.backends.compiler import jit

            signature = tuple(map(numba.typeof, arguments))
            code = loop.__code__  # an upgrade may have replaced its file since it was imported
            text = repr((code.co_code, code.co_consts, code.co_names))
            _compiled[loop, kinds] = jit(loop, signature, text)
    return _compiled[loop, kinds](*arguments)


@functools.cache
def functions() -> Functions:
    size = address = c_size_t
    # Level, shuffle, item size, length, values, body, room, compressor, block size and threads.
    compress = [c_int, c_int, size, size, address, address, size, address, size, c_int]
    # Body, values, room and threads.
    decompress = [address, address, size, c_int]
    return Functions(
        _find("numcodecs.blosc", "blosc_compress_ctx", compress, c_int),
        _find("numcodecs.blosc", "blosc_decompress_ctx", decompress, c_int),
        _find("google_crc32c._crc32c", "crc32c_value", [address, size], c_uint32),
    )


@functools.cache
def _functions_work() -> bool:
    """Windows does not export them, and their packages do not promise them."""
    try:
        c = functions()
    except (ImportError, OSError, AttributeError):
        return False
    values, name = np.arange(512), np.frombuffer(b"lz4\0", np.uint8)
    body, again = np.zeros(values.nbytes + 16, np.uint8), np.zeros_like(values)
    source, target, lz4 = values.ctypes.data, body.ctypes.data, name.ctypes.data
    size = c.compress(1, 1, values.itemsize, values.nbytes, source, target, body.size, lz4, 0, 1)
    return bool(
        size > 0
        and numcodecs.blosc.decompress(body[:size]) == values.tobytes()
        and c.decompress(target, again.ctypes.data, again.nbytes, 1) == again.nbytes
        and np.array_equal(again, values)
        and c.crc32c(target, size) == google_crc32c.value(body[:size])
    )


def _find(module: str, name: str, arguments: list[Any], result: Any) -> Any:
    function = getattr(ctypes.CDLL(importlib.import_module(module).__file__), name)
    function.restype, function.argtypes = result, arguments
    return function
