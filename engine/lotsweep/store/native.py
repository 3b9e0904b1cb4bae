"""The C functions behind numcodecs' Blosc and google_crc32c, for compiled loops to call.

Chunk by chunk in Python, threads spend their time handing each other the GIL, and two are hardly
faster than one. A compiled loop does many chunks without it, and gives the same bytes.
"""

import ctypes
import functools
import importlib
import inspect
import sys
import threading
from collections.abc import Callable
from ctypes import c_int, c_size_t, c_uint32
from typing import Any, NamedTuple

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

    return is_enabled() and _are_exported()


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
            _compiled[loop, kinds] = jit(loop, signature, inspect.getsource(loop))
    return _compiled[loop, kinds](*arguments)


@functools.cache
def functions() -> Functions:
    blosc, size = "numcodecs.blosc", c_size_t
    return Functions(
        _find(blosc, "blosc_compress_ctx", c_int, c_int, c_int, *[size] * 7, c_int),
        _find(blosc, "blosc_decompress_ctx", c_int, size, size, size, c_int),
        _find("google_crc32c._crc32c", "crc32c_value", c_uint32, size, size),
    )


@functools.cache
def _are_exported() -> bool:
    """On Windows they are not."""
    try:
        functions()
    except (ImportError, OSError, AttributeError):
        return False
    return True


def _find(module: str, name: str, result: Any, *arguments: Any) -> Any:
    function = getattr(ctypes.CDLL(importlib.import_module(module).__file__), name)
    function.restype, function.argtypes = result, arguments
    return function
