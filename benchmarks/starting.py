"""Starting up and compiling, each in a new process with an empty kernel cache."""

import functools
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.grids import grids
from benchmarks.harness import Goal, Race, Timed

IMPORTS = "`import numba, xarray`"

# What the first call takes beyond the second: tracing, scheduling, starting LLVM and compiling.
_FIRST_CALL = """
import json, sys, time
import dask.threaded, numba, xarray
import lotsweep as ls
axes, question = json.loads(sys.argv[1]), sys.argv[2]
sweep, summarize = ls.Sweep(base="paper", axes=axes), ls.summarize
def seconds():
    start = time.perf_counter()
    summarize(sweep, by=next(iter(axes))) if question == "mean" else sweep.compute()
    return time.perf_counter() - start
print(seconds() - seconds())
"""


def from_cold(*command: object) -> tuple[str, int]:
    """A command's output, and how many kernels it left in a cache that was empty."""
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"LOTSWEEP_CACHE_DIR": empty}
        output = subprocess.check_output(list(map(str, command)), text=True, env=environment)
        return output, len(list(Path(empty).iterdir()))


import_libraries = functools.partial(from_cold, sys.executable, "-c", "import numba, xarray")


def start_up(scale: float) -> Iterator[Race]:
    script = Path(sys.executable).with_name("lotsweep")
    solve, show_help = "`lotsweep solve`", "`lotsweep --help`"

    def check(name: str, answer: tuple[str, int]) -> None:
        assert {solve: "2,556", show_help: "Usage", IMPORTS: ""}[name] in answer[0]

    yield Race(
        "Starting up, with an empty cache",
        {
            solve: lambda: from_cold(script, "solve", "--base", "paper"),
            show_help: lambda: from_cold(script, "--help"),
            IMPORTS: import_libraries,
        },
        [Goal(IMPORTS, most=1.5, ours=solve), Goal(IMPORTS, most=0.5, ours=show_help)],
        check,
    )


def compiling(scale: float) -> Iterator[Race]:
    def first_call(axes: str, question: str) -> Timed:
        output, kernels = from_cold(sys.executable, "-c", _FIRST_CALL, axes, question)
        return Timed(float(output), kernels)

    def check(name: str, answer: Timed) -> None:
        assert name == IMPORTS or answer.value > 0, "nothing was compiled"

    # The size does not follow the scale, since a small sweep is never compiled.
    for label, axes in list(grids(1e6).items())[: None if scale >= 1 else 1]:
        text = json.dumps({name: values.tolist() for name, values in axes.items()})
        ours = {
            "default outputs": functools.partial(first_call, text, "compute"),
            "mean by one axis": functools.partial(first_call, text, "mean"),
        }
        yield Race(
            f"Compiling a new sweep: {label}",
            {**ours, IMPORTS: import_libraries},
            [Goal(IMPORTS, most=3, ours=name) for name in ours],
            check,
        )


RACES = [start_up, compiling]
