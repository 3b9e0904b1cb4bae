"""The one place for numba's options.

The model has no `fastmath`: it drops NaN checks, and lets a vector loop round otherwise than its
scalar remainder, which would make answers depend on the block shape. There is no `parallel`
either: kernels release the GIL, and dask owns the only thread pool.
"""

import contextlib
import functools
import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Inner functions allocate nothing, so they can do without counting references to their arrays.
_INNER = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}


def inline(function: Function) -> Function:
    """Compile a formula for one point, which melts into the loop that calls it."""
    compiler = numba.njit(forceinline=True, **_INNER)
    return cast(Function, compiler(function))


def stage(function: Function) -> Function:
    """Compile a loop that only other compiled code calls."""
    return cast(Function, numba.njit(**_INNER)(function))


def reduction(function: Function) -> Function:
    """A `stage` whose sums may be taken in any order, which vectorises them. NaN still spreads."""
    return cast(Function, numba.njit(fastmath={"reassoc"}, **_INNER)(function))


def reduction_without_nan(function: Function) -> Function:
    """The same for minima and maxima, which vectorise only on a promise that there is no NaN."""
    return cast(Function, numba.njit(fastmath={"reassoc", "nnan", "nsz"}, **_INNER)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk wherever that is possible."""
    # numba notices edits only in a function's own file. The name of its cache file comes
    # from __qualname__, so a digest there covers the files of everything that it calls.
    function.__qualname__ += "_" + _digest(Path(inspect.getfile(function)).parent)
    compiled = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no folder can be written: compile in each process
        compiled.enable_caching()
    return cast(Function, compiled)


def announce_compiling(function: Callable[..., Any]) -> None:
    """Tell a person at a terminal why the first call is slow."""

    def on_start(_listener: object, started: Any) -> None:
        if started.data["dispatcher"] is function and sys.stderr and sys.stderr.isatty():
            print("lotsweep is compiling its kernel. This happens once.", file=sys.stderr)

    methods = {"on_start": on_start, "on_end": lambda *_: None}
    event.register("numba:compile", type("Announcer", (event.Listener,), methods)())


@functools.cache
def _digest(folder: Path) -> str:
    files = sorted({*folder.glob("*.py"), Path(__file__)})
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]
