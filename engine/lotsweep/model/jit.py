"""The one place for numba's options.

The model has no `fastmath`: it drops NaN checks, and lets a vector loop round otherwise than its
scalar remainder, which would make answers depend on the block shape. There is no `parallel`
either: kernels release the GIL, and dask owns the only thread pool.
"""

import contextlib
import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def inline(function: Function) -> Function:
    """Compile a formula for one point, which melts into the loop that calls it."""
    compiler = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
    return cast(Function, compiler(function))


def stage(function: Function) -> Function:
    """Compile a loop that only other compiled code calls."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def reduction(function: Function) -> Function:
    """A `stage` whose sums may be taken in any order, which vectorises them. NaN still spreads."""
    return cast(Function, numba.njit(fastmath={"reassoc"}, **_OPTIONS)(function))


def reduction_without_nan(function: Function) -> Function:
    """The same for minima and maxima, which vectorise only on a promise that there is no NaN."""
    return cast(Function, numba.njit(fastmath={"reassoc", "nnan", "nsz"}, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk wherever that is possible."""
    # numba notices edits only in a function's own file. The name of its cache file comes
    # from __qualname__, so a digest there covers the files of everything that it calls.
    function.__qualname__ += "_" + _digest(Path(inspect.getfile(function)).parent)
    compiled = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no folder can be written: compile in each process
        compiled.enable_caching()
    return cast(Function, compiled)


@functools.cache
def _digest(folder: Path) -> str:
    files = sorted({*folder.glob("*.py"), Path(__file__)})
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def _floats_at(_context: Any, address: Any) -> Any:
    pointer = numba.types.CPointer(numba.float64)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return pointer(address), generate


# Lets one compiled kernel take any number of arrays, as a list of their addresses.
floats_at: Callable[[int], Any] = intrinsic(_floats_at)
