"""Count packed and scalar arithmetic in generated kernels: `python -m benchmarks.assembly`.

The kernels are compiled and never run, so `--target avx512` works on any x86-64 processor.
"""

import argparse
import contextlib
import json
import os
import re
import tempfile
from collections.abc import Callable
from typing import Any
from unittest import mock

from benchmarks.tables import table

TARGETS = {
    "avx2": {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2"},
    "avx512": {"NUMBA_CPU_NAME": "skylake-avx512", "NUMBA_CPU_FEATURES": "+avx512f"},
}
_ARITHMETIC = re.compile(
    r"^\s*v?(?:add|sub|mul|div|sqrt|min|max|cmp\w*|fn?m(?:add|sub)\d+)([ps])d\s(.*)", re.MULTILINE
)
_REGISTERS = ("zmm", "ymm", "xmm")


class _SourceFoundError(Exception):
    """Stops a job just before its kernel would run."""


def count(assembly: str) -> dict[str, int]:
    """Arithmetic on doubles: the scalar instructions, and the packed ones by their register."""
    counts = dict.fromkeys(("scalar", *_REGISTERS), 0)
    for kind, operands in _ARITHMETIC.findall(assembly):
        counts["scalar" if kind == "s" else next(r for r in _REGISTERS if r in operands)] += 1
    return counts


def jobs() -> dict[str, Callable[[], Any]]:
    import lotsweep as ls
    from benchmarks.grids import grids, scenarios, sweep_of

    first, *_, last = grids(1e6).values()
    sweep = sweep_of(first)
    return {
        "profit only": lambda: sweep_of(last, outputs=["profit"]).compute(workers=1),
        "default outputs": lambda: sweep.compute(workers=1),
        "mean profit by one axis": lambda: ls.summarize(sweep, by="D", workers=1),
        "every parameter varying": lambda: ls.solve(**scenarios(250_000)),
    }


def assembly_of(job: Callable[[], Any]) -> str:
    from lotsweep.backends import compiler

    with (
        mock.patch.object(compiler, "compiled", side_effect=_SourceFoundError) as asked,
        contextlib.suppress(_SourceFoundError),
    ):
        job()
    if not asked.called:
        raise RuntimeError("This job asked for no kernel. Is NUMBA_DISABLE_JIT set?")
    kernel: Any = compiler.compiled(*asked.call_args.args)
    return kernel.inspect_asm(kernel.signatures[0])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.assembly")
    parser.add_argument("--target", choices=TARGETS, help="default: this processor")
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")
    arguments = parser.parse_args()
    os.environ.update(TARGETS.get(arguments.target, {}))  # numba reads these as it is imported
    os.environ["LOTSWEEP_PROGRESS"] = "0"
    with tempfile.TemporaryDirectory() as empty:
        os.environ["LOTSWEEP_CACHE_DIR"] = empty  # cached code has no assembly to show
        counts = {name: count(assembly_of(job)) for name, job in jobs().items()}
    heading = ["kernel", "scalar", "packed, 8 wide", "4 wide", "2 wide"]
    rows = [[name, *own.values()] for name, own in counts.items()]
    print(json.dumps(counts) if arguments.json else table(heading, rows))


if __name__ == "__main__":
    main()
