"""From source to machine code, through the cache. The one place for numba's options.

There is no `fastmath`: it drops NaN checks, and would let the bits depend on the layout. There is
no `parallel` either: kernels release the GIL, and the executor owns the threads.
"""

import contextlib
import functools
import hashlib
import inspect
import pickle
import sys
import threading
from collections.abc import Callable
from typing import Any

import llvmlite
import numba
from numba.core import caching, codegen, compiler, serialize
from numba.extending import intrinsic

from lotsweep.backends import cache, vectors
from lotsweep.backends.schedule import TILE
from lotsweep.graph import elementary, normal, operations
from lotsweep.version import __version__

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_SIGNATURE = "void(int64[::1], int64[::1], float64[::1])"
_lock = threading.Lock()
# Read now: an upgrade may replace the files while this code is still running.
_EMITTERS = "".join(map(inspect.getsource, (vectors, operations, elementary, normal)))
_EMITTERS += inspect.getsource(sys.modules[__name__])


def is_enabled() -> bool:
    return not numba.config.DISABLE_JIT


@functools.cache
def width() -> int:
    """How many floats a vector register of the target processor holds."""
    features = numba.config.CPU_FEATURES
    features = codegen.get_host_cpu_features() if features is None else features
    return 8 if "+avx512f" in features.split(",") else 4


def compiled(source: str) -> Callable[..., None]:
    """The function `kernel` of some generated source."""
    with _lock:  # threads that start together wait for one compilation
        return _compile(source)


@functools.lru_cache(maxsize=cache.MAX_FILES)
def _compile(source: str) -> Callable[..., None]:
    @intrinsic  # type: ignore[untyped-decorator]
    def loops(_typing: Any, addresses: Any, sizes: Any, constants: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            pointers = [
                context.make_array(kind)(context, builder, array).data
                for kind, array in zip(signature.args, arguments, strict=True)
            ]
            names = vectors.Emitter(builder, pointers, width()).namespace()
            exec(compile(source, "<lotsweep kernel>", "exec"), names)
            names["kernel"]()

        return numba.void(addresses, sizes, constants), emit

    def kernel(addresses: Any, sizes: Any, constants: Any) -> None:
        loops(addresses, sizes, constants)

    return jit(kernel, _SIGNATURE, source)


def jit(function: Any, signature: Any, source: str = "") -> Callable[..., Any]:
    """Compile a function that allocates nothing and calls no other of ours.

    Its key in the cache is its bytecode, the constants that it names, and any generated `source`.
    """
    if not is_enabled():
        return function  # type: ignore[no-any-return]
    code = function.__code__
    named = [function.__globals__.get(name) for name in code.co_names]
    constants = [each for each in named if isinstance(each, int | float | str | tuple)]
    own = code.co_code, code.co_consts, code.co_names, constants, str(signature), source
    key = _digest(own, __version__, TILE, _EMITTERS)
    # Kernels from different processes meet in this one, and must not share a symbol.
    function.__qualname__ = f"kernel_{key}"
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = _CheckedCache(key)
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    result: Callable[..., Any] = dispatcher
    return result


class _CheckedCache(caching.NullCache):  # type: ignore[misc]
    """numba's view of our cache. Its format is private to numba, so any failure is a miss."""

    def __init__(self, key: str) -> None:
        self.key = key

    def load_overload(self, _signature: Any, context: Any) -> Any:
        versions = sys.version, numba.__version__, llvmlite.__version__, numba.config.OPT
        self.key = _digest(self.key, versions, context.codegen().magic_tuple())
        if (content := cache.read(self.key)) is not None:
            with contextlib.suppress(Exception):
                return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, _signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            cache.write(self.key, serialize.dumps(result._reduce()))


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
